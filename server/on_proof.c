/* Looking a person up, and verifying what they give: lock, verify, write, commit, then answer. */
#include "auth/verify.h"
#include "base/text.h"
#include "grant.h"
#include "handlers.h"
#include "hosts.h"
#include "pending.h"

#define CHALLENGE "challenge"

enum {
	REFUSAL_MS = 60 * 1000,
	REFUSALS_BURST = 100,
};

static enum reason start_grace(struct call *call, struct person *person)
{
	struct event event = call_event(call, "grace", REASON_OK);
	enum reason reason = person_load(call, call->in.user, PERSON_CREATE, person);

	if (reason != REASON_OK || person->record.first_seen_s != 0)
		return reason;
	person->record.first_seen_s = person->env.wall_s;
	reason = person_save(call, person, true, REASON_OK);
	return reason == REASON_OK ? call_commit(call, &event) : reason;
}

static enum reason find_tombstone(struct call *call)
{
	db_queue(call->db, "SELECT FROM stepup.people WHERE former_name = $1 LIMIT 1",
		 db_text(call->in.user));
	if (!db_run(call->db))
		return REASON_OUTAGE;
	call->out.forgotten = db_rows(call->db) > 0;
	return REASON_OK;
}

enum reason on_lookup(struct call *call)
{
	CLEANUP(person_free) struct person person = {0};
	enum reason reason = person_load(call, call->in.user, PERSON_READ, &person);

	if (reason == REASON_OK && call->in.start_grace && person.record.first_seen_s == 0) {
		person_free(&person);
		reason = start_grace(call, &person);
	}
	if (reason == REASON_OK && person.record.count == 0)
		reason = find_tombstone(call);
	if (reason == REASON_OK)
		person_show(call, &person);
	return reason;
}

/* It keeps each key's count as it is now. Signatures from two hosts may arrive in either order. */
enum reason on_challenge(struct call *call)
{
	CLEANUP(person_free) struct person person = {0};
	uint8_t counts[ACTIVE_MAX * 12];
	struct writer w = writer_on(counts, sizeof(counts));
	enum reason reason = person_load(call, call->in.user, PERSON_READ, &person);

	if (reason != REASON_OK)
		return reason;
	for (size_t i = 0; i < person.record.count; i++) {
		const struct credential *c = &person.record.credentials[i];

		if (credential_is_active(c) && !credential_is_recovery(c)) {
			put_u32(&w, c->id);
			put_u64(&w, c->counter);
		}
	}
	if (w.len == 0)
		return REASON_NOT_ENROLLED;
	if (!writer_ok(&w) || !random_fill(call->out.nonce, sizeof(call->out.nonce)))
		return REASON_SYSTEM_ERROR;
	pending_add(call, &person, CHALLENGE, call->out.nonce, &w);
	return db_commit(call->db) ? REASON_OK : REASON_OUTAGE;
}

static enum reason verify_signature(struct call *call, struct person *person,
				    struct attempt *attempt, struct verify_result *out)
{
	const struct api_message *in = &call->in;
	struct credential *key = record_find(&person->record, in->credential);
	struct reader evidence = growbuf_reader(&in->evidence);
	struct answer *answer = &attempt->answer;
	struct reader counts;

	if (!pending_take(call, person, CHALLENGE, in->nonce, &counts))
		return call_fail(
			call, REASON_BAD_SIGNATURE,
			"The challenge that the key signed is used or too old. Try again.");
	if (!key || evidence.left > sizeof(answer->evidence))
		return REASON_BAD_SIGNATURE;
	*answer = (struct answer){
		.kind = in->kind, .credential = key->id, .evidence_len = evidence.left};
	memcpy(answer->nonce, in->nonce, sizeof(answer->nonce));
	if (evidence.left > 0)
		get_bytes(&evidence, answer->evidence, answer->evidence_len);

	uint64_t latest = key->counter;

	while (counts.left > 0 && !counts.failed) {
		uint32_t id = get_u32(&counts);
		uint64_t count = get_u64(&counts);

		if (id == key->id && count < key->counter)
			key->counter = count;
	}

	enum reason reason =
		verify_attempt(&person->env, &person->record, attempt, out, &call->failure);

	if (key->counter < latest)
		key->counter = latest;
	return reason;
}

/* The host's name comes first, so that it cannot pass its guesses off as another's. */
static void set_source(const struct call *call, struct attempt *attempt)
{
	char raw[2 * SOURCE_SIZE];

	attempt_set_source(attempt, call->in.service, call->in.rhost, call->in.tty);
	message_format(raw, sizeof(raw), "on %.32s %s", call->host.name, attempt->source);
	text_escape(raw, attempt->source, sizeof(attempt->source));
}

/* No typo is refunded, and no clock offset worked out: a host could use either to guess for free.
 */
static enum reason judge(struct call *call, struct person *person, struct verify_result *out)
{
	const struct api_message *in = &call->in;
	struct options options = call->server->settings.options;
	CLEANUP(attempt_wipe)
	struct attempt attempt = {
		.options = &options,
		.factors = in->factors & (in->change ? grant_factors(call, person) : FACTOR_ALL),
		.typed = in->code[0] ? in->code : NULL,
		.keeps_notice = in->keeps_notice,
		.optional = in->optional,
		.typos.count = in->count,
	};

	if (!record_is_enrolled(&person->record))
		return REASON_NOT_ENROLLED;
	options.fido2.verification_required |= in->needs_pin;
	/* Passwords that merely end in digits leave half of the budget for real codes. */
	person->env.short_codes_disabled =
		host_guesses_left(call, call->host.guesses_whole_ms) <=
		(in->optional ? call->server->settings.host_guesses / 2 : 0);
	set_source(call, &attempt);
	if (!attempt.typed)
		return verify_signature(call, person, &attempt, out);

	enum reason reason =
		verify_attempt(&person->env, &person->record, &attempt, out, &call->failure);

	if (reason != REASON_CODES_DISABLED || !person->env.short_codes_disabled)
		return reason;
	return call_fail(call, reason,
			 "Too many wrong codes were tried on this host, so app and token codes are "
			 "disabled here for now. Use a security key or a recovery code, or ask an "
			 "administrator for `stepupctl fleet unlock %s`.",
			 call->host.name);
}

static void describe_result(const struct verify_result *result, struct api_message *out)
{
	uint8_t wrong_codes[sizeof(result->others_wrong) + 16];
	struct writer w = writer_on(wrong_codes, sizeof(wrong_codes));

	out->kind = result->kind;
	out->credential = result->credential;
	out->amr = result->amr;
	put_wrong_codes(&w, &result->others_wrong);
	if (result->others_wrong.total > 0)
		growbuf_append_written(&out->wrong_codes, &w, sizeof(wrong_codes));
}

/* A refusal that costs no guess can be repeated without end, and nobody may delete its event. */
static bool may_log_refusal(struct call *call, const struct person *person)
{
	db_queue(call->db,
		 "UPDATE stepup.people SET refusals_whole_ms = greatest(refusals_whole_ms, $2) + $3"
		 " WHERE id = $1 AND refusals_whole_ms <= $4 RETURNING 1",
		 db_number(person->id), db_number(call->now_ms), db_number(REFUSAL_MS),
		 db_number(call->now_ms + (int64_t)(REFUSALS_BURST - 1) * REFUSAL_MS));
	return db_run(call->db) && db_rows(call->db) == 1;
}

static enum reason verify_once(struct call *call, struct person *person)
{
	struct verify_result result = {0};
	enum reason reason = judge(call, person, &result);
	struct event event = call_event(call, "challenge", reason);

	describe_result(&result, &call->out);
	if (result.counters_changed && person_save(call, person, false, reason) != REASON_OK) {
		api_free(&call->out);
		return REASON_SYSTEM_ERROR;
	}
	if (result.cost > 0)
		host_charge(call, result.cost);
	if (result.amr != 0 && call->in.change)
		grant_add(call, person, result.credential);
	if (reason != REASON_PROVED && result.cost == 0 && !may_log_refusal(call, person))
		return db_commit(call->db) ? reason : REASON_OUTAGE;
	event.kind = result.kind;
	event.credential = result.credential;
	event.detail = call->in.optional ? "no proof was owed" : NULL;
	return call_commit(call, &event);
}

enum reason on_verify(struct call *call)
{
	CLEANUP(person_free) struct person person = {0};

	if (call->in.change && call->host.role < ROLE_ENROLL)
		return REASON_NOT_PERMITTED;

	enum reason reason = person_load(call, call->in.user, PERSON_LOCK, &person);

	if (reason != REASON_OK)
		return reason;
	if (!person_repeats(call, &person, &reason))
		reason = verify_once(call, &person);
	if (call->out.amr != 0 && call->in.change)
		grant_derive(call, call->out.grant);
	person_show(call, &person);
	return reason;
}
