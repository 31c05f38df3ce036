/* Works out where the module's lines go in one service's file. All I/O is the caller's. */
#ifndef STEPUPCTL_PAM_PROTECT_H
#define STEPUPCTL_PAM_PROTECT_H

#include "apps.h"

#define AFTER_KEY_LINE "auth    [success=done ignore=ignore default=die] " MODULE_NAME " after_key"

struct protection {
	const struct app *app;
	const struct includes *includes;
	bool replaces_peers;
	bool requires_code; /* Adds the `after_key` line. */
};

/*
 * Returns the file's new text, which marker_undo turns back into the old, and which is the same if
 * nothing is missing. For a stack that cannot be changed safely it returns NULL and sets `*why`.
 * The caller frees either.
 */
MUST_CHECK char *protect_text(const struct protection *protection, struct source service,
			      char **why);

#endif
