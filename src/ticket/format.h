/* A ticket's signed form. docs/formats.md gives the fields. */
#ifndef STEPUP_TICKET_FORMAT_H
#define STEPUP_TICKET_FORMAT_H

#include "base/clock.h"
#include "base/digest.h"
#include "base/process.h"
#include "common/proof.h"

enum {
	TICKET_MAX = 256
};

struct ticket {
	uint8_t boot_id[BOOT_ID_LEN];
	struct anchor anchor;
	struct proof proof;
	char service[SERVICE_SIZE];
};

void ticket_encode(const struct ticket *ticket, const struct key *key, struct writer *w);

/* Checks the signature and the form. Whose it is, and how old, is the caller's to judge. */
MUST_CHECK bool ticket_decode(const void *data, size_t len, const struct key *key,
			      struct ticket *out);

#endif
