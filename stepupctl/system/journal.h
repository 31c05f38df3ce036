/*
 * The record of a change that rolls back unless it is confirmed: each file's text before and after.
 * It is kept in CONFIG_DIR, so it needs neither the store nor /var. Needs root.
 */
#ifndef STEPUPCTL_SYSTEM_JOURNAL_H
#define STEPUPCTL_SYSTEM_JOURNAL_H

#include "base/clock.h"
#include "changes.h"
#include "policy/rollback_notice.h"

/* The last journal that was rolled back, kept for doctor. Its mtime is the time of the rollback. */
#define ROLLED_BACK_FILE CONFIG_DIR "/rolled-back"

enum {
	JOURNAL_COMMAND_SIZE = 256
};

struct journal {
	int64_t deadline_s;
	uint32_t within_s;
	uint8_t boot_id[BOOT_ID_LEN];
	uint64_t made_ms; /* When the change took effect, on that boot's clock. */
	bool by_ssh;
	bool reloads_sshd;
	char command[JOURNAL_COMMAND_SIZE]; /* The command that repeats the change. */
	struct changes files;               /* Of `st`, only the mode and the owners. */
};

/* Failure sets errno: ENOENT if there is none, EILSEQ if it is damaged. */
MUST_CHECK bool journal_read(const char *path, struct journal *out);
void journal_free(struct journal *journal);

/* Replaces ROLLBACK_FILE, on disk when it returns. Lists the pending changes of `files`. */
MUST_CHECK bool journal_write(const struct journal *journal, const struct changes *files);

/* Removes ROLLBACK_FILE, or makes it ROLLED_BACK_FILE. On disk when they return. */
MUST_CHECK bool journal_remove(void);
MUST_CHECK bool journal_mark_rolled_back(void);

bool journal_is_pending(void);

#endif
