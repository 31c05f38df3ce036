/* Making and counting recovery codes. An invitation's token has the same form. */
#ifndef STEPUP_FACTORS_RECOVERY_RECOVERY_H
#define STEPUP_FACTORS_RECOVERY_RECOVERY_H

#include "factors/factor.h"

enum {
	RECOVERY_CODES = 10,
	RECOVERY_CODE_SIZE = sizeof("xxxx-xxxx-xxxx-xxxx"),
};

struct recovery_codes {
	char codes[RECOVERY_CODES][RECOVERY_CODE_SIZE];
};

void recovery_codes_wipe(struct recovery_codes *codes);

/* 80 random bits. */
MUST_CHECK bool recovery_code_make(char out[RECOVERY_CODE_SIZE]);
/* Whether it has the hyphens with which codes are printed. */
bool recovery_code_is_grouped(const char *text);
/* Hashes a code however it was typed. False if it cannot be one. */
MUST_CHECK bool recovery_code_hash(const struct key *salt, const char *typed,
				   uint8_t out[DIGEST_LEN]);

/* The form in which a record keeps an invitation. False if `token` cannot be one. */
MUST_CHECK bool invitation_hash(const char *token, uint8_t out[DIGEST_LEN]);

MUST_CHECK bool recovery_set_make(struct plain_credential *plain, struct recovery_codes *codes);

/* The same seed always gives the same set. */
MUST_CHECK bool recovery_set_derive(const struct key *seed, struct plain_credential *plain,
				    struct recovery_codes *codes);

/* For an active KIND_RECOVERY, KIND_SCRATCH or KIND_RESCUE. */
uint32_t recovery_left(const struct credential *credential);

#endif
