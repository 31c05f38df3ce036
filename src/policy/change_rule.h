/* What a change to a user's credentials takes: never less than anything that they unlock. */
#ifndef STEPUP_POLICY_CHANGE_RULE_H
#define STEPUP_POLICY_CHANGE_RULE_H

#include "base/account.h"
#include "policy/config.h"

struct change_rule {
	/* The shortest max_age, the narrowest scope and the common factors. The rest is zero. */
	struct policy policy;
	/*
	 * The factors that may enrol a common one. They are the same, except that a section that
	 * allows nothing of what the user holds does not count, or the user could never meet it.
	 */
	unsigned enrolling_factors;
};

/* What a fleet's servers require of a change. A host can only add to it. */
struct change_floor {
	unsigned ruled_out; /* FACTOR_ bits. */
	bool invitation_required;
};

/* From every section that asks this user. `held` is the FACTOR_ bits in their record. Asks NSS. */
struct change_rule change_rule_for(const struct config *config, const struct account *user,
				   unsigned held, struct change_floor floor);

#endif
