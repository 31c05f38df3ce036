/* What a person proved, and the names under which it is reported. */
#ifndef STEPUP_COMMON_PROOF_H
#define STEPUP_COMMON_PROOF_H

#include "base/buf.h"
#include "common/kind.h"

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
	LABEL_SIZE = 65,
};

struct proof {
	uint32_t uid;
	uint64_t boot_ms; /* When it was given. */
	unsigned amr;     /* Never 0 in a real proof. */
	enum kind kind;
	uint32_t credential;
	bool leased; /* Of a fleet's credential, so it counts only under a lease: see
			ticket/lease.h. */
};

void put_proof(struct writer *w, const struct proof *proof);
void get_proof(struct reader *r, struct proof *proof);
const char *proof_acr(const struct proof *proof, char out[ACR_SIZE]);

const char *amr_name(unsigned index); /* Of the method 1 << index. */

/* A credential's id, as eight hex digits. 0 is no credential, and formats as "". */
const char *id_format(uint32_t id, char out[ID_SIZE]);
MUST_CHECK bool id_parse(const char *text, uint32_t *out);

#endif
