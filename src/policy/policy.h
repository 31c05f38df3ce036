/* "Does this caller pass, and why?", for the module, the helper and `stepupctl check`. No I/O. */
#ifndef STEPUP_POLICY_POLICY_H
#define STEPUP_POLICY_POLICY_H

#include "base/clock.h"
#include "common/enrolment.h"
#include "policy/config_keys.h"
#include "ticket/cache.h"

enum occasion {
	OCCASION_LOGIN,     /* Tickets do not count. */
	OCCASION_KEY_LOGIN, /* sshd accepted a key, and nothing can be asked. */
	OCCASION_ELEVATE,
	OCCASION_PASSWORD_CHANGE,
	OCCASION_COUNT
};

/* Zeroed, these let no one through. */
struct facts {
	enum occasion occasion;
	bool bypassed;
	bool root; /* The invoker and the real uid are both root. */
	bool user_known;
	bool target_covered; /* The account whose password is asked for, as by su, is in `users`. */
	bool not_covered;
	bool exempt;
	bool trusted_network;
	struct found_tickets tickets;
	struct enrolment enrolment;
};

enum verdict {
	VERDICT_REFUSE,
	VERDICT_LOOK_UP, /* Fill in facts.enrolment, and ask again. */
	VERDICT_NOT_ASKED,
	VERDICT_PASS,
	VERDICT_STEP_UP,
	VERDICT_ENROLL,
	VERDICT_COUNT
};

struct decision {
	enum verdict verdict;
	enum reason reason;
	/* With REASON_WARN: what enforcement would have decided. */
	enum verdict would;
	enum reason would_reason;
	/* With VERDICT_STEP_UP. */
	bool password_is_enough;
	/* The ticket that passed, or else the newest. Its amr is 0 if there is none. */
	struct proof ticket;
	enum ticket_scope scope;
	uint32_t age_s;
	uint32_t expires_in_s;
	/* With REASON_GRACE. */
	int64_t deadline_s;
};

struct decision policy_decide(const struct policy *policy, const struct facts *facts,
			      struct now now);

/* True for the two verdicts that let the caller carry on. */
bool decision_allows(const struct decision *decision);

/* Whether a look-up made for this policy starts an unenrolled user's grace period. */
bool policy_counts_grace(const struct policy *policy);

/* Whether an unenrolled user may enrol on the spot with no invitation. */
bool policy_enrols_by_password(const struct policy *policy, const struct enrolment *enrolment);

#endif
