#include "module/held_proof.h"

#include "common/audit.h"
#include "module/conv.h"
#include "module/request.h"
#include "ticket/lease.h"
#include "ticket/unrevoked.h"

static bool has_ticket(const struct proof *proof)
{
	struct found_tickets tickets;

	tickets_find(proof->uid, SCOPE_USER, &tickets);
	for (size_t i = 0; i < tickets.count; i++) {
		if (tickets.proofs[i].boot_ms == proof->boot_ms &&
		    tickets.proofs[i].credential == proof->credential)
			return true;
	}
	return false;
}

/* Revoking removes both the mark and the ticket, and reading them needs no helper. */
static bool is_known_to_hold(const struct proof *proof)
{
	return (!proof->leased || lease_covers(proof->uid, proof->credential)) &&
	       (unrevoked_since(proof->uid, proof->boot_ms) || has_ticket(proof));
}

enum reason held_check(struct call *call, const struct proof *proof)
{
	if (call->bypassed || (call->privileged && is_known_to_hold(proof)))
		return REASON_OK;

	enum reason reason = request_check_proof(call, proof);

	/* A password needs no helper either, so a fault there does not stop one. */
	return proof->kind == KIND_NONE && reason_is_fault(reason) ? REASON_OK : reason;
}

enum reason held_recheck(struct call *call)
{
	const struct held_proof *held = &call->state->held;

	if (held->proof.amr == 0)
		return REASON_OK;
	call->user = held->user;
	call->user_known = true;
	return held_check(call, &held->proof);
}

static enum reason check(void *call, const struct proof *proof)
{
	return held_check(call, proof);
}

static void report_unsaved(const struct call *call)
{
	audit_write(&(struct event){
		.name = "ticket",
		.user = call->user.name,
		.service = call->service,
		.reason = REASON_TICKET_NOT_SAVED,
		.cause = &call->user,
	});
	conv_error(call, reason_text(REASON_TICKET_NOT_SAVED));
}

static enum reason keep(struct call *call, const struct proof *proof, struct anchors anchors)
{
	/* Nothing checks the proof now, and a ticket would outlast the bypass. */
	if (call->bypassed)
		return REASON_OK;

	enum reason reason =
		tickets_record(proof, &anchors, call->service, (struct proof_check){check, call});

	if (reason != REASON_TICKET_NOT_SAVED)
		return reason;
	report_unsaved(call);
	return REASON_OK;
}

enum reason held_keep_for_terminal(struct call *call, const struct proof *proof)
{
	if (!call->privileged)
		return held_check(call, proof);
	return keep(call, proof,
		    anchors_in_terminal(proof->uid, config_widest_scope(&call->config)));
}

enum reason held_keep_for_login(struct call *call, const struct proof *proof)
{
	struct process self;

	if (call->privileged && process_self(&self))
		return keep(call, proof, anchors_on(&self));
	if (call->privileged)
		report_unsaved(call);
	return held_check(call, proof);
}
