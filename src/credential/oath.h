/* An OATH token's parameters: their stored form, and the otpauth:// URI that carries them. */
#ifndef STEPUP_CREDENTIAL_OATH_H
#define STEPUP_CREDENTIAL_OATH_H

#include "common/proof.h"

enum {
	OATH_SECRET_MIN = 10, /* 80 bits, which google-authenticator made until 2016. */
	OATH_SECRET_MAX = 128,
	OATH_PERIOD_MAX_S = 3600,
	OATH_SKEW_MAX = 100000,
	OATH_LOOK_AHEAD_MAX = 100,
	OATH_PARAMS_LEN = 11,
	OATH_URI_SIZE = 1400,
};

enum oath_hash {
	OATH_SHA1,
	OATH_SHA256,
	OATH_SHA512,
	OATH_HASH_COUNT
};

struct oath_params {
	enum oath_hash hash;
	unsigned digits;     /* 6 to 8. */
	uint32_t period_s;   /* TOTP. */
	int32_t skew_steps;  /* TOTP: added to this machine's step. */
	unsigned look_ahead; /* HOTP: how many codes are tried, from the next one. At least 1. */
};

#define OATH_DEFAULTS ((struct oath_params){.digits = 6, .period_s = 30, .look_ahead = 10})

struct oath_token {
	enum kind kind; /* KIND_TOTP or KIND_HOTP. */
	struct oath_params params;
	uint64_t counter; /* The lowest step or HOTP counter that is not spent. */
	uint8_t secret[OATH_SECRET_MAX];
	size_t secret_len;
};

void oath_token_wipe(struct oath_token *token);

void put_oath_params(struct writer *w, const struct oath_params *params);
void get_oath_params(struct reader *r, struct oath_params *params); /* Checks every range. */

/*
 * Reads a base32 secret or an otpauth:// URI, cutting `text` up. Returns NULL, or what is wrong,
 * which never repeats the input.
 */
MUST_CHECK const char *oath_token_parse(char *text, struct oath_token *out);

/* The URI of a TOTP token with the default parameters. */
MUST_CHECK bool oath_uri_format(const char *issuer, const char *user, const char *base32, char *out,
				size_t size);

#endif
