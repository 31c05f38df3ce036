/* The threads that answer requests, each with a connection of its own to the database. */
#ifndef STEPUP_SERVER_WORKERS_H
#define STEPUP_SERVER_WORKERS_H

#include "server.h"

enum {
	TASKS_MAX = 256,                  /* Waiting or running. */
	CLIENT_TASKS_MAX = TASKS_MAX / 4, /* Waiting, from one host or from all strangers. */
	TASK_MS = 2000,                   /* From its arrival. It is then answered as an outage. */
};

struct task {
	struct task *next;
	void *owner;
	uint8_t client[DIGEST_LEN]; /* Set by the pool. */
	uint64_t arrived_ms;
	enum api_call call;
	X509 *certificate;
	struct growbuf body; /* The request, and then the reply. Empty if that could not be made. */

	/* Results. */
	enum reason reason;
	enum role role;
};

void task_free(struct task *task);

/* There is one pool for each process. Only one thread may call these. */
MUST_CHECK bool workers_start(const struct server *server);
/* Finishes the tasks that it has, which workers_collect then gives. */
void workers_stop(void);

/*
 * REASON_OK, REASON_RATE_LIMITED if its client has too many waiting, or REASON_OUTAGE if everyone
 * has. The task then stays the caller's. No client keeps more than half of the threads busy.
 */
MUST_CHECK enum reason workers_submit(struct task *task);

/* Readable when there are finished tasks. */
int workers_fd(void);
/* The list of them, for the caller to free. */
struct task *workers_collect(void);

#endif
