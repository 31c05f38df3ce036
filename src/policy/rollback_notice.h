/* Whether a change by `stepupctl setup` is still to be confirmed. docs/formats.md has the file. */
#ifndef STEPUP_POLICY_ROLLBACK_NOTICE_H
#define STEPUP_POLICY_ROLLBACK_NOTICE_H

#include "base/buf.h"
#include "base/paths.h"

#define ROLLBACK_NAME "rollback"
#define ROLLBACK_FILE CONFIG_DIR "/" ROLLBACK_NAME

enum {
	UNCONFIRMED_HEAD_LEN = 13,
	UNCONFIRMED_TEXT_SIZE = 256,
};

/* The start of ROLLBACK_FILE: its magic, its version and the deadline. */
void put_unconfirmed_head(struct writer *w, int64_t deadline_s);
int64_t get_unconfirmed_head(struct reader *r);

/* What to tell whoever passes. False if no rollback is pending, and for anyone but root. */
MUST_CHECK bool unconfirmed_notice(char out[UNCONFIRMED_TEXT_SIZE]);

#endif
