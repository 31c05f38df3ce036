/* The programs that setup knows, and what a sound stack for each looks like. No I/O. */
#ifndef STEPUPCTL_PAM_APPS_H
#define STEPUPCTL_PAM_APPS_H

#include "eval.h"

enum {
	HOST_COUNT = 8,
	HOST_SERVICES_MAX = 2,
};

struct host {
	/* The first names the host. The others need not exist, and the list ends with NULL. */
	const char *services[HOST_SERVICES_MAX + 1];
	unsigned types; /* 1 << TYPE_..., for each hook that it needs. */
	bool elevates;
	bool reaches_root; /* A way to become root. */
	bool is_default;   /* Set up when no service is named. */
};

/* Ends with a row that has no services. */
extern const struct host hosts[HOST_COUNT + 1];

/* By any of its services, or NULL. */
const struct host *host_find(const char *service);

bool host_is(const struct host *host, const char *name);
bool host_needs(const struct host *host, enum rule_type type);

/* The line that setup adds, with `extra` as one more argument unless it is NULL. Free it. */
MUST_CHECK char *host_line(const struct host *host, enum rule_type type, const char *extra);

/*
 * NULL if the module stands in this flow as it should, else what is wrong, which the caller frees.
 */
MUST_CHECK char *host_inspect(const struct host *host, enum rule_type type,
			      const struct flow *flow);

#endif
