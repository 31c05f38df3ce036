/* Whether a change by `stepupctl setup` is still to be confirmed. docs/formats.md has the file. */
#ifndef STEPUP_POLICY_ROLLBACK_NOTICE_H
#define STEPUP_POLICY_ROLLBACK_NOTICE_H

#include "base/buf.h"
#include "base/paths.h"

#define ROLLBACK_NAME "rollback"
#define ROLLBACK_FILE CONFIG_DIR "/" ROLLBACK_NAME

enum {
	ROLLBACK_HEAD_LEN = 13,
	ROLLBACK_NOTICE_SIZE = 256,
};

/* The start of ROLLBACK_FILE: its magic, its version and the deadline. */
void put_rollback_head(struct writer *w, int64_t deadline_s);
int64_t get_rollback_head(struct reader *r);

/* What to tell whoever passes. False if no rollback is pending, and for anyone but root. */
MUST_CHECK bool rollback_notice(char out[ROLLBACK_NOTICE_SIZE]);

#endif
