/* How this host and its servers are doing, for `fleet status` and `doctor`. Needs root. */
#ifndef STEPUPCTL_FLEET_HEALTH_H
#define STEPUPCTL_FLEET_HEALTH_H

#include "query.h"

struct server_health {
	char url[URL_SIZE];
	enum reason reason;
	char text[RESULT_TEXT_SIZE]; /* Unless the reason is REASON_OK. */
};

struct fleet_health {
	struct fleet_info info;
	struct server_health servers[SERVERS_MAX];

	/* From a server that answered. With none, the role is ROLE_NONE. */
	enum role role;
	int64_t expires_s;      /* This host's certificate. */
	int64_t clock_offset_s; /* How far this machine's clock is ahead of the fleet's. */
	uint32_t guesses_left;
};

/* Asks each server in turn. Fails only if the machine's own files cannot be read. */
MUST_CHECK enum reason fleet_health_read(struct fleet_health *out, struct result *result);

#endif
