/*
 * The short codes that were accepted last. A VPN client sends its saved code again at each
 * renegotiation, long after the factor itself could tell it from a guess. No I/O.
 */
#ifndef STEPUP_CREDENTIAL_SPENT_CODES_H
#define STEPUP_CREDENTIAL_SPENT_CODES_H

#include "base/util.h"

enum {
	SPENT_CODES_MAX = 64,
	SPENT_HASH_LEN = 8,
};

/* The one that was last accepted or sent again comes first. */
struct spent_codes {
	uint8_t hashes[SPENT_CODES_MAX][SPENT_HASH_LEN];
};

/* Its place from 0, or SPENT_CODES_MAX if it is not there. */
size_t spent_codes_find(const struct spent_codes *spent, const char *code);

/* Puts it first, forgetting the last one if need be. */
void spent_codes_add(struct spent_codes *spent, const char *code);

#endif
