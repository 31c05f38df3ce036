/* What became of one thing in an import. The helper and stepupctl share the list. */
#ifndef STEPUP_TRANSFER_IMPORT_RESULT_H
#define STEPUP_TRANSFER_IMPORT_RESULT_H

#include "base/account.h"
#include "common/failure.h"
#include "common/proof.h"

enum outcome {
	OUTCOME_FAILED, /* First, so that a zeroed outcome is a failure. */

	OUTCOME_ADDED,
	OUTCOME_ADVANCED, /* It was here already, and more of its codes are now spent. */
	OUTCOME_REVOKED,
	OUTCOME_PRESENT,
	OUTCOME_NOTE,

	/* Left out, and rightly so. */
	OUTCOME_WAS_REVOKED,
	OUTCOME_SUPERSEDED,
	OUTCOME_ABSENT_USER, /* A bundle serves machines that have only some of its users. */
	OUTCOME_UNUSED_FILE,

	/* Left out, and someone has to act. */
	OUTCOME_BAD_FILE,
	OUTCOME_BAD_LINE,
	OUTCOME_NOT_OWNER,
	OUTCOME_UNKNOWN_USER,
	OUTCOME_ENROLLED,
	OUTCOME_TOO_MANY,

	OUTCOME_COUNT
};

/* An item of OP_IMPORT and OP_IMPORT_BUNDLE: one for each credential, in the order given. */
struct import_result {
	char user[NAME_SIZE];
	enum kind kind;
	enum outcome outcome;
	uint32_t codes;      /* How many of a set are unspent. */
	uint32_t user_index; /* From 0, for showing progress. */
	uint32_t user_count;
	char text[RESULT_TEXT_SIZE]; /* Why, if it was left out. */
};

const char *outcome_name(enum outcome outcome);
bool outcome_is_change(enum outcome outcome);
bool outcome_is_skip(enum outcome outcome);
bool outcome_is_error(enum outcome outcome); /* A skip that makes the exit status non-zero. */

void put_import_result(struct writer *w, const struct import_result *result);
void get_import_result(struct reader *r, struct import_result *result);

#endif
