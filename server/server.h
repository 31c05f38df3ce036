/* What every part of stepup-server reads, and none changes. */
#ifndef STEPUP_SERVER_SERVER_H
#define STEPUP_SERVER_SERVER_H

#include "authority.h"
#include "keys.h"

struct server {
	int dir;
	struct settings settings;
	struct keys keys;
	struct authority authority;
};

/* Logs why it failed. Free `out` in any case. */
MUST_CHECK bool server_load(const char *path, struct server *out);
void server_free(struct server *server);

#endif
