/* What a person proved, and the names under which it is reported. */
#ifndef STEPUP_COMMON_PROOF_H
#define STEPUP_COMMON_PROOF_H

#include "base/buf.h"

/* Kinds of credential. The numbers are stored, and never change. */
enum kind {
	KIND_NONE = 0, /* A proof of the password alone. */
	KIND_TOTP = 1,
	KIND_RECOVERY = 2,
	KIND_FIDO2 = 3,
	KIND_SSH_KEY = 4,
	KIND_YUBIKEY = 5,
	KIND_HOTP = 6,
	KIND_SCRATCH = 7, /* Eight-digit recovery codes, imported from google-authenticator. */
	KIND_COUNT
};

/* What `factors =` and --factor choose among. Several kinds share one. */
enum {
	FACTOR_TOTP = 1 << 0,
	FACTOR_FIDO2 = 1 << 1,
	FACTOR_YUBIKEY = 1 << 2,
	FACTOR_RECOVERY = 1 << 3,
	FACTOR_ALL = (1 << 4) - 1,
};

/* Authentication methods, after RFC 8176. Stored too. */
enum {
	AMR_PWD = 1 << 0,
	AMR_OTP = 1 << 1,
	AMR_RECOVERY = 1 << 2,
	AMR_HWK = 1 << 3,
	AMR_USER = 1 << 4, /* The key signed that someone touched it. */
	AMR_PIN = 1 << 5,  /* The key signed that it checked a PIN or fingerprint. */
	AMR_COUNT = 6,
};

enum {
	ACR_SIZE = 64,
	SERVICE_SIZE = 64,
	ID_SIZE = 9,
	FACTORS_SIZE = 40,
};

struct proof {
	uint32_t uid;
	uint64_t boot_ms; /* When it was given. */
	unsigned amr;     /* Never 0 in a real proof. */
	enum kind kind;
	uint32_t credential;
};

void put_proof(struct writer *w, const struct proof *proof);
void get_proof(struct reader *r, struct proof *proof);
const char *proof_acr(const struct proof *proof, char out[ACR_SIZE]);

const char *amr_name(unsigned index); /* Of the method 1 << index. */

const char *kind_name(enum kind kind);
unsigned kind_factor(enum kind kind);   /* 0 for KIND_NONE. */
enum kind kind_parse(const char *name); /* KIND_NONE if unknown. */

/* One or more factor names, between spaces or commas. */
MUST_CHECK bool factors_parse(const char *list, unsigned *out);
/* The factors that a list names, up to any word such as `except`. */
unsigned factors_mentioned(const char *list);
const char *factors_format(unsigned factors, char out[FACTORS_SIZE]);

/* A credential's id, as eight hex digits. 0 is no credential, and formats as "". */
const char *id_format(uint32_t id, char out[ID_SIZE]);
MUST_CHECK bool id_parse(const char *text, uint32_t *out);

#endif
