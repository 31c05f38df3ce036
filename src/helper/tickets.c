#include "helper/tickets.h"

#include "base/paths.h"
#include "helper/backend.h"

struct anchors terminal_anchors(const struct job *job)
{
	return anchors_in_terminal(job->user.uid, config_widest_scope(job->config));
}

static enum reason check_proof(void *job, const struct proof *proof)
{
	return backend_check_proof(job, proof);
}

enum reason issue_tickets(struct job *job, const struct proof *proof, const struct anchors *anchors)
{
	return tickets_record(proof, anchors, OWN_SERVICE, (struct proof_check){check_proof, job});
}

enum reason try_issue_tickets(struct job *job, const struct proof *proof, struct anchors anchors)
{
	enum reason reason = issue_tickets(job, proof, &anchors);

	if (reason != REASON_TICKET_NOT_SAVED)
		return reason;
	conv_say_failure(&job->conv, reason);
	return REASON_OK;
}
