/* server.conf. See stepup-server(8). */
#ifndef STEPUP_SERVER_SETTINGS_H
#define STEPUP_SERVER_SETTINGS_H

#include "api/identity.h"

#define SERVER_DIR     SYSCONFDIR "/stepup-server"
#define SETTINGS_NAME  "server.conf"
#define SERVER_ACCOUNT "stepup-server"

enum {
	CONNINFO_SIZE = 4096,
	NAMES_MAX = 32,
	WORKERS_MAX = 64,
};

/* Declare one with CLEANUP(settings_wipe). */
struct settings {
	char database[CONNINFO_SIZE];
	char names[NAMES_MAX][API_HOST_SIZE];
	size_t name_count;
	struct server_address listen; /* With no name: every address. */
	uint32_t workers;
	uint32_t host_guesses;
	uint32_t host_rate;
	struct options options; /* The keys that it shares with stepup.conf. */
};

void settings_wipe(struct settings *settings);
void settings_start(struct settings *out);

/* Returns NULL, or what is wrong. */
MUST_CHECK const char *settings_set(struct settings *settings, const char *key, const char *value);

/* `text` is followed by a NUL, and gets cut up. Any error is logged, and fails it all. */
MUST_CHECK bool settings_parse(char *text, size_t len, struct settings *out);
MUST_CHECK bool settings_load(int dir, struct settings *out);

#endif
