/*
 * The policy's decision as the helper reaches it, with the store at hand, and the step-up after it.
 */
#ifndef STEPUP_GATE_H
#define STEPUP_GATE_H

#include "job.h"

/* Sets job->result.enrolment. With `start_grace`, this is an unenrolled user's first sight. */
void gate_look_up(struct job *job, bool start_grace);

/* About job->user. Never VERDICT_LOOK_UP. */
struct decision gate_decide(struct job *job, const struct policy *policy, enum occasion occasion);

void gate_audit(struct job *job, const char *event, const struct decision *decision);

/* Records a ticket for the caller's terminal session. */
MUST_CHECK enum reason gate_keep(const struct proof *proof);

#endif
