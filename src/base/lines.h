/* Splits a text file into lines the way people save it: BOM, CRLF or CR, no final newline. */
#ifndef STEPUP_BASE_LINES_H
#define STEPUP_BASE_LINES_H

#include "base/util.h"

struct lines {
	char *next;
	unsigned number; /* Of the line last returned, from 1. */
};

/*
 * Starts on `len` bytes followed by a NUL, which the walk cuts up in place. Returns NULL, or why
 * this is not a text file, as the end of a sentence that gives the next step.
 */
MUST_CHECK const char *lines_start(struct lines *lines, char *text, size_t len);

/* The next line, trimmed at both ends, or NULL after the last. */
char *lines_next(struct lines *lines);

#endif
