/* What is stored of a hardware key: all that is needed to ask it and to check its answer. */
#ifndef STEPUP_CREDENTIAL_FIDO2_KEY_H
#define STEPUP_CREDENTIAL_FIDO2_KEY_H

#include "base/buf.h"

/* The numbers are stored, and never change. */
enum fido2_algorithm {
	FIDO2_ES256 = 1, /* 64 bytes: X and Y. */
	FIDO2_EDDSA = 2, /* 32 bytes. */
	FIDO2_RS256 = 3, /* 259 bytes: the modulus, and an exponent of 3 bytes. */
};

enum {
	FIDO2_RP_ID_SIZE = 256,
	FIDO2_HANDLE_MAX = 1023,
	FIDO2_PUBLIC_MAX = 259,
	FIDO2_KEY_ENCODED_MAX =
		2 + 3 * 4 + (FIDO2_RP_ID_SIZE - 1) + FIDO2_HANDLE_MAX + FIDO2_PUBLIC_MAX,
};

struct fido2_key {
	enum fido2_algorithm algorithm;
	bool needs_verification;      /* A PIN or fingerprint, whatever the configuration says. */
	char rp_id[FIDO2_RP_ID_SIZE]; /* OpenSSH calls it the application. */
	uint8_t handle[FIDO2_HANDLE_MAX];
	size_t handle_len; /* 0 for a resident credential, and for a key behind an SSH agent. */
	uint8_t public_key[FIDO2_PUBLIC_MAX];
	size_t public_key_len;
};

/* True when the public key has its algorithm's length and there is a relying party. */
MUST_CHECK bool fido2_key_is_valid(const struct fido2_key *key);
/* Compares the public keys alone. */
MUST_CHECK bool fido2_key_same(const struct fido2_key *a, const struct fido2_key *b);

/* Both fail the writer or reader on a key that is not valid. */
void put_fido2_key(struct writer *w, const struct fido2_key *key);
void get_fido2_key(struct reader *r, struct fido2_key *key);

#endif
