/* What a user has enrolled, summed up for the policy and for `stepupctl status`. */
#ifndef STEPUP_COMMON_ENROLMENT_H
#define STEPUP_COMMON_ENROLMENT_H

#include "common/kind.h"
#include "common/reason.h"

enum enrolment_state {
	ENROLMENT_UNKNOWN, /* Not looked up: that takes the helper, which a fresh ticket spares. */
	ENROLMENT_FAULT,
	ENROLMENT_NONE,
	ENROLMENT_ACTIVE,
	ENROLMENT_STATE_COUNT
};

enum {
	GUESS_BUDGET = 100 /* Wrong short codes. See src/credential/throttle.h. */
};

struct enrolment {
	enum enrolment_state state;
	enum reason fault;
	unsigned kinds; /* 1 << kind, for each active credential that can still give a proof. */
	int64_t first_seen_s; /* When the grace period began; 0 if it has not. */
	bool invited;
	bool enrols_elsewhere; /* This host's role in its fleet does not let it enrol anyone. */
	bool needs_invitation; /* The fleet's servers take no password for a first factor. */
	uint32_t recovery_left;
	uint32_t failures; /* Wrong codes in a row. */
	uint32_t guesses_left;
};

/* The FACTOR_ bits that the user's credentials can prove. */
unsigned enrolment_factors(const struct enrolment *enrolment);

/* Moves the start of the grace period back to `wall_s`, unless that is 0 or later. */
void enrolment_seen_at(struct enrolment *enrolment, int64_t wall_s);

#endif
