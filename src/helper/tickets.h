/* Turns a proof that the helper has verified into tickets. Hold no lock on the store. */
#ifndef STEPUP_HELPER_TICKETS_H
#define STEPUP_HELPER_TICKETS_H

#include "helper/job.h"

/* The anchors for a proof that job->user gives in the caller's terminal. */
struct anchors terminal_anchors(const struct job *job);

/* As tickets_record. */
MUST_CHECK enum reason issue_tickets(struct job *job, const struct proof *proof,
				     const struct anchors *anchors);

/* The same where the ticket is only a by-product: if it is not saved, says so and carries on. */
MUST_CHECK enum reason try_issue_tickets(struct job *job, const struct proof *proof,
					 struct anchors anchors);

#endif
