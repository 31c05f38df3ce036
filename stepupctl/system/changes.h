/* The files that setup has read, each with its new text. Either all are replaced or none. */
#ifndef STEPUPCTL_SYSTEM_CHANGES_H
#define STEPUPCTL_SYSTEM_CHANGES_H

#include "base/util.h"

#include <signal.h>
#include <sys/stat.h>

enum {
	CHANGE_FILE_MAX = 1024 * 1024
};

struct change {
	struct change *next;
	char *path;     /* With symbolic links resolved. */
	char *before;   /* NULL: there is no such file. */
	char *after;    /* NULL: the file is to be removed. Set it with string_replace. */
	struct stat st; /* Gives the new file its mode and owners, unless it is zeroed. */
	bool is_written;
};

struct changes {
	struct change *first; /* Written in the order in which they were first read. */
};

/*
 * The entry for `path`, read at the first call. A missing file has one too. Failure is NULL with
 * errno set, which is EILSEQ for a file that holds a NUL.
 */
struct change *changes_open(struct changes *changes, const char *path);
void changes_free(struct changes *changes);

bool change_is_pending(const struct change *change);
bool changes_are_pending(const struct changes *changes);
/* "create", "edit" or "remove". */
const char *change_action(const struct change *change);

/* For CLEANUP: neither Ctrl-C nor a dropped connection may stop the writing halfway. */
MUST_CHECK sigset_t signals_block(void);
void signals_restore(const sigset_t *usual);

/*
 * Replaces each file atomically, keeping its owner, mode and security label. It stops at the first
 * that fails, which it returns with errno set: ESTALE if someone has changed it since it was read.
 */
MUST_CHECK const struct change *changes_write(struct changes *changes);

/* Restores the files that were written. One that it cannot restore stays `is_written`. */
MUST_CHECK bool changes_roll_back(struct changes *changes);

#endif
