/* Runs stepup-client under its own account, and passes calls through it. Needs root. */
#ifndef STEPUP_FLEET_LINK_H
#define STEPUP_FLEET_LINK_H

#include "api/identity.h"

/* Starts zeroed but for the identity. One client serves any number of calls. */
struct link {
	struct identity identity;
	unsigned server; /* The one to try first. It becomes the last one that answered. */
	char address[ADDRESS_TEXT_SIZE]; /* At which that one answered. */
	pid_t pid;
	int fd;
};

/*
 * REASON_OK if a server answered, whatever it said. Otherwise REASON_OUTAGE or
 * REASON_CLIENT_FAILED, explained in `failure`, within the timeout. `reply` starts zeroed.
 */
MUST_CHECK enum reason link_call(struct link *link, enum api_call call, uint32_t timeout_ms,
				 const struct api_message *request, struct api_message *reply,
				 struct failure *failure);

/* Ends the client. The next call starts another, with the identity as it is then. */
void link_stop(struct link *link);
void link_free(struct link *link);

#endif
