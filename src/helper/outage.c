#include "helper/outage.h"

#include "auth/credential.h"
#include "factors/recovery/recovery.h"
#include "fleet/cache.h"
#include "fleet/queue.h"
#include "fleet/rescue.h"
#include "helper/local.h"

static void offer(struct snapshot *snapshot, const struct credential *credential)
{
	struct credential *copy = record_append(&snapshot->record);

	if (copy)
		*copy = *credential;
}

static void add_cached(const struct account *user, enum outage allowed, struct snapshot *out)
{
	CLEANUP(cached_free) struct cached cached = {0};

	if (!cache_read(user->uid, &cached) || strcmp(cached.record.name, user->name) != 0)
		return;
	for (size_t i = 0; i < cached.record.count; i++) {
		const struct credential *c = &cached.record.credentials[i];

		lease_add(&out->lease, c->id);
		if (allowed == OUTAGE_KEYS && credential_is_key(c) && cached_is_recent(&cached))
			offer(out, c);
	}
}

static void add_rescue_codes(struct snapshot *out)
{
	struct credential codes;
	uint32_t number = 0;

	if (!rescue_read(&codes, &number))
		return;
	lease_add(&out->lease, codes.id);
	if (recovery_left(&codes) > 0)
		offer(out, &codes);
}

/* One line for each lease, however many hooks ask. */
static void extend_lease(const struct job *job, const struct account *user, enum reason cause,
			 const struct lease *lease)
{
	struct event event = job_event(job, "outage", cause);
	struct lease before;

	lease_read(user->uid, &before);
	lease_write(user->uid, lease);
	if (clock_now().boot_ms < before.until_ms)
		return;
	event.user = user->name;
	audit_write(&event);
	queue_add(&event);
}

enum reason outage_read(struct job *job, const struct account *user, enum reason cause,
			struct snapshot *out)
{
	enum outage allowed = job->options.fleet.outage;
	struct auth_env env = local_clocks();

	snapshot_free(out);
	*out = (struct snapshot){.record.uid = user->uid,
				 .from_fleet = true,
				 .in_outage = true,
				 .lease.until_ms = env.now.boot_ms + LEASE_MS};
	memcpy(out->record.name, user->name, sizeof(out->record.name));
	if (allowed != OUTAGE_STRICT && cause == REASON_OUTAGE)
		add_cached(user, allowed, out);
	if (allowed != OUTAGE_STRICT)
		add_rescue_codes(out);
	message_format(out->outage_text, sizeof(out->outage_text), "%s",
		       failure_text(&job->failure, cause));
	out->outage_cause = cause;
	extend_lease(job, user, cause, &out->lease);
	if (out->record.count == 0)
		return cause;
	record_summarize(&env, &out->record, &out->enrolment);
	return REASON_OK;
}

static void save_key_counter(uid_t uid, const struct credential *used)
{
	CLEANUP(cached_free) struct cached cached = {0};
	struct credential *key =
		cache_read(uid, &cached) ? record_find(&cached.record, used->id) : NULL;

	if (key && key->counter < used->counter) {
		key->counter = used->counter;
		cache_write(&cached);
	}
}

static enum reason judge(struct job *job, struct record *record, struct attempt *attempt,
			 struct verify_result *out)
{
	struct auth_env env = local_clocks();
	const struct credential *last = &record->credentials[record->count - 1];
	uint64_t spent_before = last->counter;
	enum reason reason = verify_attempt(&env, record, attempt, out, &job->failure);

	if (reason == REASON_WRONG_CODE)
		return job_fail(
			job, reason,
			"That is not one of this host's rescue codes. Your own recovery codes "
			"cannot be checked during an outage.");
	if (reason != REASON_PROVED)
		return reason;
	if (out->kind != KIND_RESCUE) {
		save_key_counter(record->uid, record_find(record, out->credential));
		return reason;
	}
	out->recovery_left = recovery_left(last);
	reason = rescue_spend(last->id, last->counter ^ spent_before);
	if (reason != REASON_OK)
		out->amr = 0;
	return reason == REASON_OK ? REASON_PROVED : reason;
}

static bool fits_any(const struct record *record, struct attempt *attempt)
{
	size_t start = 0;

	for (size_t i = 0; i < record->count; i++) {
		if (attempt_find_code(attempt, &record->credentials[i], &start))
			return true;
	}
	return false;
}

enum reason outage_verify(struct job *job, enum reason cause, struct attempt *attempt,
			  struct verify_result *out)
{
	CLEANUP(snapshot_free) struct snapshot snapshot = {0};
	const struct record *record = &snapshot.record;

	if (outage_read(job, &job->user, cause, &snapshot) != REASON_OK)
		return cause;
	if (attempt->typed ? !fits_any(record, attempt)
			   : !record_find(record, attempt->answer.credential))
		return job_fail(
			job, cause,
			"%.400s Try again. If it lasts, give one of this host's rescue codes.",
			snapshot.outage_text);

	enum reason reason = judge(job, &snapshot.record, attempt, out);

	if (!attempt->optional || reason == REASON_PROVED)
		outage_note_challenge(job, reason, out->kind, out->credential);
	return reason;
}

void outage_announce(struct job *job, const struct snapshot *snapshot)
{
	struct credential codes;
	uint32_t number = 0;

	conv_say(&job->conv, "%s", snapshot->outage_text);
	if ((snapshot->enrolment.kinds & 1U << KIND_RESCUE) && rescue_read(&codes, &number))
		conv_say(&job->conv,
			 "An administrator can get a rescue code with `stepup-server rescue %s "
			 "--set %u`.",
			 job->caller->fleet.link.identity.host, number);
}

void outage_note_challenge(const struct job *job, enum reason reason, enum kind kind,
			   uint32_t credential)
{
	struct event event = job_event(job, "challenge", reason);

	event.kind = kind;
	event.credential = credential;
	event.detail = "in an outage";
	queue_add(&event);
}
