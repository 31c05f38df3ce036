/* A credential before it is stored: what a factor's enrolment makes, and what root hands over. */
#ifndef STEPUP_CREDENTIAL_PLAIN_H
#define STEPUP_CREDENTIAL_PLAIN_H

#include "credential/oath.h"

enum {
	CREDENTIAL_DATA_MAX = 3072,
	SECRET_MAX = 256,
	SCRATCH_DIGITS = 8,
};

struct secret {
	uint8_t bytes[SECRET_MAX];
	size_t len;
};

/* The factor of each kind defines `data`, `secret` and `counter`: see docs/formats.md. */
struct plain_credential {
	enum kind kind;
	char label[LABEL_SIZE];
	uint64_t counter;
	uint8_t data[CREDENTIAL_DATA_MAX]; /* Stored as it is. */
	size_t data_len;
	struct secret secret; /* Stored encrypted. May be empty. */
};

void secret_wipe(struct secret *secret);
void plain_wipe(struct plain_credential *plain);

void plain_from_oath(const struct oath_token *token, struct plain_credential *out);

void put_plain(struct writer *w, const struct plain_credential *plain);
void get_plain(struct reader *r, struct plain_credential *plain);

#endif
