/* What to tell someone who needs a ticket. What works depends on where they are. */
#ifndef STEPUP_POLICY_ADVICE_H
#define STEPUP_POLICY_ADVICE_H

#include "policy/policy.h"

/* Appends the way to earn a ticket. `service` is NULL, or the one to name in the command. */
void advise_ticket(const char *service, char *text, size_t size);

/* The reason's text, with the way to earn a ticket, or the deadline of a grace period. */
const char *decision_text(const struct decision *decision, char *out, size_t size);

#endif
