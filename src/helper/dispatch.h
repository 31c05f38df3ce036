/* The main loop of stepup-helper and stepup-admin: reads a request, checks the caller, runs it. */
#ifndef STEPUP_HELPER_DISPATCH_H
#define STEPUP_HELPER_DISPATCH_H

#include "helper/job.h"

enum {
	ROOT_ONLY = 1 << 0,
	/* It changes or exports credentials, so the admin behind root shows a ticket first. */
	CHECKS_ADMIN = 1 << 1,
	FOR_MODULE = 1 << 2, /* It runs under the policy of the request's service. */
};

struct operation {
	enum reason (*run)(struct job *job); /* NULL if this program does not have it. */
	unsigned flags;
	/* NULL if it logs for itself, or neither decides nor changes anything. */
	const char *event;
};

/* Serves until the caller hangs up. Returns the exit status. */
int dispatch_main(const char *program, int argc, const struct operation operations[OP_COUNT]);

#endif
