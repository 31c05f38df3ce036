/* The wrong codes that an account's owner has not been told about yet. No I/O. */
#ifndef STEPUP_CREDENTIAL_WRONG_CODES_H
#define STEPUP_CREDENTIAL_WRONG_CODES_H

#include "base/buf.h"

enum {
	SOURCES_MAX = 3,
	SOURCE_SIZE = 96,
};

struct wrong_codes {
	uint32_t total;
	struct {
		char text[SOURCE_SIZE]; /* "at sshd from 192.0.2.1". Safe to show. */
		uint32_t count;
	} sources[SOURCES_MAX]; /* The first few. */
};

void wrong_codes_add(struct wrong_codes *codes, const char *source);
/* Leaves out `count` that came from `source`: those that the owner has just typed. */
void wrong_codes_subtract(struct wrong_codes *codes, const char *source, uint32_t count);

/* "3 at sshd from 192.0.2.1, 1 elsewhere". Returns `out`. */
const char *wrong_codes_format(const struct wrong_codes *codes, char *out, size_t size);

void put_wrong_codes(struct writer *w, const struct wrong_codes *codes);
void get_wrong_codes(struct reader *r, struct wrong_codes *codes);

#endif
