/* A change to one configuration file: a draft beside it, which replaces it in one step. */
#ifndef STEPUPCTL_CONFIG_DRAFT_H
#define STEPUPCTL_CONFIG_DRAFT_H

#include "../cli/output.h"
#include "base/file.h"

struct edit {
	const struct invocation *invocation;
	char *path;   /* As the configuration knows it. */
	char *target; /* The same, after any symbolic link. */
	char *draft;  /* Beside the target, so that a rename is enough. NULL if there is none. */
	int lock;
	int dir;
	struct growbuf before;
	mode_t mode;
	gid_t gid;
};

#define EDIT_CLOSED ((struct edit){.lock = -1, .dir = -1, .mode = 0644})

/* Those that return a status report a failure themselves. All need root. */

/* `name` is a file in conf.d, or NULL for the main one. Checks the admin's ticket, and locks. */
MUST_CHECK enum status edit_open(struct edit *edit, const struct invocation *invocation,
				 const char *name);
void edit_close(struct edit *edit);

MUST_CHECK enum status edit_write_draft(struct edit *edit, const char *text, size_t len);
void edit_remove_draft(struct edit *edit);
bool edit_draft_is_unchanged(const struct edit *edit);

/* Checks the admin's ticket again: an editor may have been open for a long time. */
MUST_CHECK enum status edit_save(struct edit *edit);
/* If the draft has changes, keeps it and prints its path. */
MUST_CHECK enum status edit_abort(struct edit *edit, enum reason reason, const char *why);
/* Says what is now in force. `extra`, which may be NULL, has more members for --json. */
MUST_CHECK enum status edit_report(const struct edit *edit, bool changed, json_t *extra);

#endif
