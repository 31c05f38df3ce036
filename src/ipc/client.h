/* Starts the helper and relays its questions. One helper serves any number of requests. */
#ifndef STEPUP_IPC_CLIENT_H
#define STEPUP_IPC_CLIENT_H

#include "ipc/protocol.h"
#include "ipc/spawn.h"

/* How to reach the person. */
struct relay {
	/* False when there is no answer: Ctrl-C, end of input, or no way to ask. */
	bool (*ask)(void *context, enum ask ask, const char *prompt, char out[ANSWER_SIZE]);
	void (*say)(void *context, enum say say, const char *text);
	/* May be NULL. False if the item is malformed or cannot be kept. */
	bool (*item)(void *context, struct reader *item);
	void *context;
};

/* Starts zeroed. */
struct client {
	bool hidden; /* Set by the module, whose application must not notice the helper. */
	bool admin;  /* Start stepup-admin in place of the helper. */
	struct child child;
	int fd;
};

/* Always fills in `result`: REASON_HELPER_FAILED if the helper gave none. */
void client_call(struct client *client, const struct request *request, const struct relay *relay,
		 struct result *result);

/* Ends the helper and reaps it. */
void client_stop(struct client *client);

#endif
