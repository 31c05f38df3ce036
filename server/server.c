#include "server.h"

#include "files.h"

bool server_load(const char *path, struct server *out)
{
	out->dir = server_dir_open(path, false);
	return out->dir >= 0 && settings_load(out->dir, &out->settings) &&
	       keys_load(out->dir, &out->keys) && authority_load(out->dir, &out->authority);
}

void server_free(struct server *server)
{
	fd_close(&server->dir);
	settings_wipe(&server->settings);
	keys_wipe(&server->keys);
	authority_free(&server->authority);
}
