#include "grant.h"

#include "auth/credential.h"
#include "pending.h"

/* As on a single machine, a ruled-out factor may enrol an allowed one if there is none yet. */
unsigned grant_factors(const struct call *call, const struct person *person)
{
	const struct policy *policy = &call->server->settings.options.policy;
	struct enrolment enrolment;

	record_summarize(&person->env, &person->record, &enrolment);
	if (call->in.change == 1 + CHANGE_ENROLL && !policy->invitation_required &&
	    (kind_factor(call->in.new_kind) & policy->factors) &&
	    !(enrolment_factors(&enrolment) & policy->factors))
		return FACTOR_ALL;
	return policy->factors;
}

static const char *purpose_of(const struct api_message *in, char out[PURPOSE_SIZE])
{
	message_format(out, PURPOSE_SIZE, "change %u %u %08x", in->change, in->new_kind,
		       in->target);
	return out;
}

void grant_derive(const struct call *call, uint8_t out[DIGEST_LEN])
{
	uint8_t request[DIGEST_LEN];

	request_digest(call, request);
	keys_derive(&call->server->keys, "grant", request, sizeof(request), out);
}

void grant_add(struct call *call, const struct person *person, uint32_t credential)
{
	char purpose[PURPOSE_SIZE];
	uint8_t grant[DIGEST_LEN];
	uint8_t data[sizeof(credential)];
	struct writer w = writer_on(data, sizeof(data));

	grant_derive(call, grant);
	put_u32(&w, credential);
	pending_add(call, person, purpose_of(&call->in, purpose), grant, &w);
}

enum reason grant_take(struct call *call, const struct person *person, struct proof *proof)
{
	char purpose[PURPOSE_SIZE];
	struct reader data;

	if (!pending_take(call, person, purpose_of(&call->in, purpose), call->in.grant, &data))
		return call_fail(call, REASON_NO_PROOF,
				 "The server has no recent proof for this change. Start again.");

	const struct credential *proved = record_find(&person->record, get_u32(&data));

	if (!proved || !(kind_factor(proved->kind) & grant_factors(call, person)))
		return REASON_CONFLICT;
	*proof = (struct proof){.uid = person->record.uid,
				.boot_ms = (uint64_t)call->now_ms,
				.kind = proved->kind,
				.credential = proved->id};
	return REASON_OK;
}
