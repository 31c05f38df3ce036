#include "ipc/protocol.h"

/* In a request's flags. A screen locker may still run the module of a release that lacks it. */
#define WANTS_RESULT_TAIL (1U << 31)

bool op_is_admin(enum op op)
{
	return (op >= OP_ADD && op <= OP_CHECK_ADMIN) || op >= OP_LIST_STORE;
}

struct request request_for(enum op op)
{
	return (struct request){
		.op = op,
		.actor = UID_NONE,
		.duration_s = DURATION_NONE,
		.factors = FACTOR_ALL,
	};
}

void put_request(struct writer *w, const struct request *request)
{
	put_u8(w, (uint8_t)request->op);
	put_u32(w, request->flags | (request->old_sender ? 0 : WANTS_RESULT_TAIL));
	put_u32(w, request->user.uid);
	put_u32(w, request->user.gid);
	put_string(w, request->user.name);
	put_u32(w, request->actor);
	put_string(w, request->tty);
	put_string(w, request->rhost);
	put_string(w, request->service);
	put_string(w, request->agent);
	put_u32(w, request->duration_s);
	put_u8(w, (uint8_t)request->factors);
	put_u8(w, (uint8_t)request->kind);
	put_u32(w, request->credential);
	put_string(w, request->label);
	put_blob(w, request->payload.data, request->payload.left);
}

void get_request(struct reader *r, struct request *request)
{
	request->op = get_enum(r, OP_COUNT);
	request->flags = get_u32(r);
	request->old_sender = !(request->flags & WANTS_RESULT_TAIL);
	request->flags &= ~WANTS_RESULT_TAIL;
	request->user.uid = get_u32(r);
	request->user.gid = get_u32(r);
	get_string(r, request->user.name, sizeof(request->user.name));
	request->actor = get_u32(r);
	get_string(r, request->tty, sizeof(request->tty));
	get_string(r, request->rhost, sizeof(request->rhost));
	get_string(r, request->service, sizeof(request->service));
	get_string(r, request->agent, sizeof(request->agent));
	request->duration_s = get_u32(r);
	request->factors = get_enum(r, FACTOR_ALL + 1);
	request->kind = get_enum(r, KIND_COUNT);
	request->credential = get_u32(r);
	get_string(r, request->label, sizeof(request->label));
	request->payload = get_nested(r);
}

static void put_enrolment(struct writer *w, const struct enrolment *enrolment)
{
	put_u8(w, (uint8_t)enrolment->state);
	put_u8(w, (uint8_t)enrolment->fault);
	put_u32(w, enrolment->kinds);
	put_u64(w, (uint64_t)enrolment->first_seen_s);
	put_bool(w, enrolment->invited);
	put_u32(w, enrolment->recovery_left);
	put_u32(w, enrolment->failures);
}

static void get_enrolment(struct reader *r, struct enrolment *enrolment)
{
	enrolment->state = get_enum(r, ENROLMENT_STATE_COUNT);
	enrolment->fault = get_enum(r, REASON_COUNT);
	enrolment->kinds = get_u32(r);
	enrolment->first_seen_s = get_time(r);
	enrolment->invited = get_bool(r);
	enrolment->recovery_left = get_u32(r);
	enrolment->failures = get_u32(r);
}

static void put_decision(struct writer *w, const struct decision *decision)
{
	put_u8(w, (uint8_t)decision->verdict);
	put_u8(w, (uint8_t)decision->reason);
	put_u8(w, (uint8_t)decision->would);
	put_u8(w, (uint8_t)decision->would_reason);
	put_bool(w, decision->password_is_enough);
	put_proof(w, &decision->ticket);
	put_u32(w, decision->age_s);
	put_u32(w, decision->expires_in_s);
	put_u64(w, (uint64_t)decision->deadline_s);
}

static void get_decision(struct reader *r, struct decision *decision)
{
	decision->verdict = get_enum(r, VERDICT_COUNT);
	decision->reason = get_enum(r, REASON_COUNT);
	decision->would = get_enum(r, VERDICT_COUNT);
	decision->would_reason = get_enum(r, REASON_COUNT);
	decision->password_is_enough = get_bool(r);
	get_proof(r, &decision->ticket);
	decision->age_s = get_u32(r);
	decision->expires_in_s = get_u32(r);
	decision->deadline_s = get_time(r);
}

void put_result_head(struct writer *w, const struct result *result)
{
	put_u8(w, (uint8_t)result->reason);
	put_string(w, result->text);
	put_bool(w, result->changed);
	put_u32(w, result->count);
	put_proof(w, &result->proof);
	put_enrolment(w, &result->enrolment);
	put_decision(w, &result->decision);
}

void put_result(struct writer *w, const struct result *result)
{
	put_result_head(w, result);
	put_u32(w, result->enrolment.guesses_left);
	put_u8(w, (uint8_t)result->decision.scope);
	put_bool(w, result->enrolment.enrols_elsewhere);
	put_bool(w, result->enrolment.needs_invitation);
}

void get_result(struct reader *r, struct result *result)
{
	result->reason = get_enum(r, REASON_COUNT);
	get_string(r, result->text, sizeof(result->text));
	result->changed = get_bool(r);
	result->count = get_u32(r);
	get_proof(r, &result->proof);
	get_enrolment(r, &result->enrolment);
	get_decision(r, &result->decision);
	result->enrolment.guesses_left = get_u32(r);
	result->decision.scope = get_enum(r, SCOPE_COUNT);
	result->enrolment.enrols_elsewhere = get_bool(r);
	result->enrolment.needs_invitation = get_bool(r);
}

void put_listing(struct writer *w, const struct listing *listing)
{
	put_u32(w, listing->id);
	put_u8(w, (uint8_t)listing->kind);
	put_string(w, listing->label);
	put_u64(w, (uint64_t)listing->created_s);
	put_u64(w, (uint64_t)listing->last_used_s);
	put_u64(w, (uint64_t)listing->revoked_s);
	put_u32(w, listing->origin);
}

void get_listing(struct reader *r, struct listing *listing)
{
	listing->id = get_u32(r);
	listing->kind = get_enum(r, KIND_COUNT);
	get_string(r, listing->label, sizeof(listing->label));
	listing->created_s = get_time(r);
	listing->last_used_s = get_time(r);
	listing->revoked_s = get_time(r);
	listing->origin = get_u32(r);
}

const char *result_text(const struct result *result)
{
	return result->text[0] ? result->text : reason_text(result->reason);
}
