/* The PAM applications that setup knows, and what a correct stack for each looks like. No I/O. */
#ifndef STEPUPCTL_PAM_APPS_H
#define STEPUPCTL_PAM_APPS_H

#include "eval.h"

enum {
	APP_COUNT = 8,
	APP_SERVICES_MAX = 2,
};

struct app {
	/*
	 * The first names the application. The others need not exist, and the list ends with NULL.
	 */
	const char *services[APP_SERVICES_MAX + 1];
	unsigned types; /* 1 << TYPE_..., for each hook that it needs. */
	bool elevates;
	bool reaches_root; /* A way to become root. */
	bool is_default;   /* Set up when no service is named. */
};

/* Ends with a row that has no services. */
extern const struct app apps[APP_COUNT + 1];

/* By any of its services, or NULL. */
const struct app *app_find(const char *service);

bool app_is(const struct app *app, const char *name);
bool app_needs(const struct app *app, enum rule_type type);

/* The line that setup adds, with `extra` as one more argument unless it is NULL. Free it. */
MUST_CHECK char *app_line(const struct app *app, enum rule_type type, const char *extra);

/* NULL if the module's lines in this stack are correct. Else the problem, to be freed. */
MUST_CHECK char *app_check_stack(const struct app *app, enum rule_type type,
				 const struct stack *stack);

#endif
