/* SHA-256 and its HMAC, from Nettle, and the trailer that the stored formats end with. */
#ifndef STEPUP_BASE_DIGEST_H
#define STEPUP_BASE_DIGEST_H

#include "base/buf.h"

enum {
	DIGEST_LEN = 32
};

struct key {
	uint8_t bytes[32];
};

void key_wipe(struct key *key);

/* HMAC-SHA256 under `key`, or plain SHA-256 if it is NULL. */
void digest(const struct key *key, const void *data, size_t len, uint8_t out[DIGEST_LEN]);

/* Compares in constant time. */
MUST_CHECK bool secrets_equal(const void *a, const void *b, size_t len);

/* Appends the digest of all that has been written. */
void put_trailer(struct writer *w, const struct key *key);
/* A reader over what precedes the trailer. It has already failed if the trailer is wrong. */
struct reader reader_on_trailed(const void *data, size_t len, const struct key *key);

#endif
