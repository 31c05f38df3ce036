#include "helper/remote_proof.h"

#include "base/text.h"
#include "factors/recovery/recovery.h"
#include "helper/remote.h"

enum reason remote_make_nonce(struct job *job, uint8_t out[DIGEST_LEN])
{
	CLEANUP(api_free) struct api_message request = {0};
	CLEANUP(api_free) struct api_message reply = {0};
	enum reason reason =
		remote_call_about(job, &job->user, CALL_CHALLENGE, &request, &reply, NULL);

	memcpy(out, reply.nonce, DIGEST_LEN);
	return reason == REASON_OK && bytes_are_zero(out, DIGEST_LEN) ? REASON_SYSTEM_ERROR
								      : reason;
}

enum reason remote_check_invitation(struct job *job, const uint8_t hash[DIGEST_LEN])
{
	CLEANUP(api_free) struct api_message request = {0};
	CLEANUP(api_free) struct api_message reply = {0};

	memcpy(request.invitation, hash, DIGEST_LEN);
	return remote_call_about(job, &job->user, CALL_INVITATION, &request, &reply, NULL);
}

static void take_wrong_codes(const struct api_message *reply, struct wrong_codes *out)
{
	struct reader r = growbuf_reader(&reply->wrong_codes);

	get_wrong_codes(&r, out);
	for (size_t i = 0; i < SOURCES_MAX; i++)
		reader_require(&r, text_is_printable(out->sources[i].text));
	if (!reader_done(&r))
		*out = (struct wrong_codes){0};
}

static enum reason send_answer(struct job *job, struct attempt *attempt, struct verify_result *out)
{
	const struct answer *answer = &attempt->answer;
	CLEANUP(snapshot_free) struct snapshot after = {0};
	CLEANUP(api_free) struct api_message reply = {0};
	CLEANUP(api_free)
	struct api_message request = {
		.kind = answer->kind,
		.credential = answer->credential,
		.factors = attempt->factors,
		.needs_pin = job->options.fido2.verification_required,
		.optional = attempt->optional,
		.keeps_notice = attempt->keeps_notice,
		.count = attempt->typos.count,
	};

	memcpy(request.code, answer->code, sizeof(request.code));
	memcpy(request.nonce, answer->nonce, sizeof(request.nonce));
	growbuf_append(&request.evidence, answer->evidence, answer->evidence_len, EVIDENCE_MAX);
	if (job->purpose)
		remote_describe_change(job->purpose, &request);

	enum reason reason =
		remote_call_about(job, &job->user, CALL_VERIFY, &request, &reply, &after);

	*out = (struct verify_result){.kind = reply.kind,
				      .credential = reply.credential,
				      .recovery_left = after.enrolment.recovery_left,
				      .guesses_left = after.enrolment.guesses_left};
	attempt->typos.count += reason == REASON_WRONG_CODE && !attempt->optional;
	if (reason != REASON_PROVED || attempt->optional)
		return reason == REASON_OK ? REASON_SYSTEM_ERROR : reason;
	if (!lease_lists(&after.lease, reply.credential))
		return REASON_PROOF_REVOKED;
	if (reply.amr == 0 || reply.amr >= 1U << AMR_COUNT || reply.kind == KIND_RESCUE ||
	    !(kind_factor(reply.kind) & attempt->factors))
		return REASON_SYSTEM_ERROR;
	out->amr = reply.amr;
	attempt->typos = (struct typos){0};
	take_wrong_codes(&reply, &out->others_wrong);
	if (job->purpose)
		memcpy(job->purpose->authorization.grant, reply.grant, DIGEST_LEN);
	return REASON_PROVED;
}

/*
 * Marks each place in the input at which a code could start. Any password followed by digits could
 * pass for a recovery code, so after a password one counts only with its hyphens. A code that is
 * not all digits leaves no doubt, and is then the only one.
 */
static void find_codes(const struct record *record, struct attempt *attempt,
		       bool starts[ANSWER_SIZE])
{
	for (size_t i = 0; i < record->count; i++) {
		const struct credential *c = &record->credentials[i];
		size_t start = 0;

		if (!attempt_find_code(attempt, c, &start) || start >= ANSWER_SIZE)
			continue;

		bool grouped = recovery_code_is_grouped(attempt->typed + start);

		if (attempt->after_password && !grouped &&
		    (c->kind == KIND_RECOVERY || c->kind == KIND_RESCUE))
			continue;
		if (grouped || !answer_is_digits(&attempt->answer, strlen(attempt->answer.code))) {
			memset(starts, 0, ANSWER_SIZE);
			starts[start] = true;
			return;
		}
		starts[start] = true;
	}
}

/* A server may answer a look-up and yet fail to verify. Only sending this finds that out. */
static void allow_for_rescue_code(const struct attempt *attempt, bool starts[ANSWER_SIZE])
{
	size_t len = strlen(attempt->typed);
	size_t start = attempt->after_password && len >= RECOVERY_CODE_SIZE
			       ? len - (RECOVERY_CODE_SIZE - 1)
			       : 0;
	uint8_t hash[DIGEST_LEN];

	if (attempt->optional || start >= ANSWER_SIZE ||
	    !recovery_code_is_grouped(attempt->typed + start) ||
	    !recovery_code_hash(NULL, attempt->typed + start, hash))
		return;
	memset(starts, 0, ANSWER_SIZE);
	starts[start] = true;
}

enum reason remote_verify(struct job *job, const struct record *record, struct attempt *attempt,
			  struct verify_result *out)
{
	bool starts[ANSWER_SIZE] = {0};
	enum reason reason = REASON_NOT_A_CODE;
	size_t shortest = ANSWER_SIZE;

	if (!attempt->typed)
		return send_answer(job, attempt, out);
	find_codes(record, attempt, starts);
	allow_for_rescue_code(attempt, starts);
	/* The shortest first: a longer one may begin with the end of the password. */
	for (size_t start = ANSWER_SIZE; start-- > 0;) {
		if (!starts[start] || !answer_set_code(&attempt->answer, attempt->typed + start))
			continue;

		enum reason verdict = send_answer(job, attempt, out);

		if (shortest == ANSWER_SIZE)
			shortest = start;
		out->password_len = verdict == REASON_WRONG_CODE ? shortest : start;
		/* After a verdict there is no fallback. */
		if (reason == REASON_WRONG_CODE && reason_is_outage(verdict))
			return reason;
		reason = verdict;
		if (reason != REASON_WRONG_CODE)
			break;
	}
	return reason;
}
