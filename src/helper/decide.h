/* The policy's decision, as the helper reaches it with the user's record at hand. */
#ifndef STEPUP_HELPER_DECIDE_H
#define STEPUP_HELPER_DECIDE_H

#include "helper/job.h"

/* About job->user. With `start_grace`, this counts as an unenrolled user's first appearance. */
void look_up_enrolment(struct job *job, bool start_grace, struct enrolment *out);

/* The record for a prompt: the one that has just been looked up, or else a new reading. */
MUST_CHECK enum reason read_for_prompt(struct job *job, struct snapshot *out);

/* About job->user. Never VERDICT_LOOK_UP. */
struct decision decide_for_user(struct job *job, const struct policy *policy,
				enum occasion occasion);

void audit_decision(const struct job *job, const struct decision *decision);

#endif
