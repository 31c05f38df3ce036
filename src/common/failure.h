/* The explanation of an error, where there is a better one than its reason's own text. */
#ifndef STEPUP_COMMON_FAILURE_H
#define STEPUP_COMMON_FAILURE_H

#include "common/reason.h"

enum {
	RESULT_TEXT_SIZE = 512,
	NOTE_SIZE = 160,
};

/* Starts zeroed. It counts only for the reason that it was set for. */
struct failure {
	enum reason reason;
	char text[RESULT_TEXT_SIZE]; /* For the person. */
	char note[NOTE_SIZE];        /* For the log. */
};

/* Returns `reason`. The arguments may point into `failure`. A note for the same reason stays. */
MUST_CHECK PRINTF_LIKE(3, 4) enum reason
	failure_set(struct failure *failure, enum reason reason, const char *format, ...);

/* What to tell the person about `reason`. */
const char *failure_text(const struct failure *failure, enum reason reason);
/* What to log about `reason`, or "". */
const char *failure_note(const struct failure *failure, enum reason reason);

#endif
