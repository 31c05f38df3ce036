/* The kinds of question and message that a person can be shown. */
#ifndef STEPUP_COMMON_PROMPT_H
#define STEPUP_COMMON_PROMPT_H

#include <string.h>

enum {
	ANSWER_SIZE = 1024,
	SAY_SIZE = 8000,
};

enum ask {
	ASK_CODE,   /* Echo off. Never to be answered with the password. */
	ASK_SECRET, /* Echo off. */
	ASK_LINE,
	ASK_COUNT
};

enum say {
	SAY_TEXT,
	SAY_QR, /* Lines of half blocks that draw the light modules: show them light on dark. */
	SAY_COUNT
};

/* For CLEANUP on what was typed. */
static inline void typed_wipe(char (*typed)[ANSWER_SIZE])
{
	explicit_bzero(*typed, sizeof(*typed));
}

#endif
