/*
 * The policy's decision as the helper reaches it, with the store at hand, and the step-up after it.
 */
#ifndef STEPUP_HELPER_DECIDE_H
#define STEPUP_HELPER_DECIDE_H

#include "helper/job.h"

/* Sets job->result.enrolment. With `start_grace`, this is an unenrolled user's first sight. */
void gate_look_up(struct job *job, bool start_grace);

/* About job->user. Never VERDICT_LOOK_UP. */
struct decision gate_decide(struct job *job, const struct policy *policy, enum occasion occasion);

void gate_audit(struct job *job, const char *event, const struct decision *decision);

/* REASON_OK if this proof of job->user's has not been revoked or locked. Hold no lock. */
MUST_CHECK enum reason gate_check_proof(struct job *job, const struct proof *proof);

/* The anchors for a proof that job->user gives in the caller's terminal. */
struct anchors gate_terminal(const struct job *job);

/* As tickets_record. Hold no lock. */
MUST_CHECK enum reason gate_record(struct job *job, const struct proof *proof,
				   const struct anchors *anchors);

/* The same where the ticket is only a by-product: if it is not saved, says so and carries on. */
MUST_CHECK enum reason gate_keep(struct job *job, const struct proof *proof,
				 struct anchors anchors);

#endif
