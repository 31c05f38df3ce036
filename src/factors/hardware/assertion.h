/* A hardware key's signed answer, and its check. The same for libfido2 and for an SSH agent. */
#ifndef STEPUP_FACTORS_HARDWARE_ASSERTION_H
#define STEPUP_FACTORS_HARDWARE_ASSERTION_H

#include "base/digest.h"
#include "credential/fido2_key.h"

enum {
	ASSERTION_DATA_MAX = 512,
	ASSERTION_SIGNATURE_MAX = 512,
};

struct assertion {
	uint8_t challenge[DIGEST_LEN];    /* Ours, or the hash of client data that holds ours. */
	uint8_t data[ASSERTION_DATA_MAX]; /* The authenticator data, as a CBOR byte string. */
	size_t data_len;
	uint8_t signature[ASSERTION_SIGNATURE_MAX]; /* DER for ES256. */
	size_t signature_len;
};

/* What a valid signature vouches for. */
struct claims {
	bool present;
	bool verified;
	uint32_t count;
};

struct claims claims_from(uint8_t flags, uint32_t count);

/* Checks the signature, the challenge and the relying party. Judging the claims is the caller's. */
MUST_CHECK bool assertion_verify(const struct assertion *assertion, const struct fido2_key *key,
				 struct claims *out);

/* False if `count` may come from a copy of the key. One that has only ever said 0 keeps none. */
MUST_CHECK bool assertion_count_grew(uint64_t last, uint32_t count);

/* Starts libfido2, without its log. Call it before anything else of that library. */
void libfido2_start(void);
int cose_algorithm(enum fido2_algorithm algorithm);

#endif
