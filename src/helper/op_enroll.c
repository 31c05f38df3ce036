/* Adding credentials. One that is not confirmed yet lives only in this process. */
#include "auth/registry.h"
#include "factors/recovery/recovery.h"
#include "helper/authorize.h"
#include "helper/backend.h"
#include "helper/ops.h"
#include "helper/tickets.h"

static void log_unseen(const struct job *job)
{
	job_audit(job, "recovery", REASON_CANCELLED,
		  (struct event_detail){.note = "the recovery codes may not have been seen"});
}

/* Leaves `codes` empty unless the record took them. The result names the credential. */
static enum reason change_with_codes(struct job *job, struct change *change,
				     struct recovery_codes *codes)
{
	CLEANUP(snapshot_free) struct snapshot after = {0};
	struct change_result result = {0};
	enum reason reason = recovery_set_make(&change->recovery_set, codes)
				     ? make_change(job, change, &result, &after)
				     : REASON_SYSTEM_ERROR;

	if (reason != REASON_OK || !result.took_recovery_set)
		recovery_codes_wipe(codes);
	job->result.proof.boot_ms = after.boot_ms;
	job->result.proof.leased = after.from_fleet;
	job->result.proof.kind = result.kind;
	job->result.proof.credential = result.credential;
	return reason;
}

static enum reason send_codes(struct job *job, const struct recovery_codes *codes)
{
	for (size_t i = 0; i < RECOVERY_CODES && codes->codes[i][0]; i++) {
		CLEANUP(typed_wipe) char item[ANSWER_SIZE] = "";
		struct writer w = writer_on(item, sizeof(item));

		put_string(&w, codes->codes[i]);
		if (!job_send_item(job, &w)) {
			log_unseen(job);
			break;
		}
	}
	return REASON_OK;
}

enum reason change_and_send_codes(struct job *job, struct change *change)
{
	CLEANUP(recovery_codes_wipe) struct recovery_codes codes = {0};
	enum reason reason = change_with_codes(job, change, &codes);

	return reason == REASON_OK ? send_codes(job, &codes) : reason;
}

static enum reason not_enrolled(struct job *job, enum reason reason, enum kind kind)
{
	return job_finish(job, reason, (struct event_detail){.kind = kind});
}

/* From the factor's first prompt to the saved record. REASON_OK leaves a proof in the result. */
static enum reason enroll(struct job *job, const struct record *record, struct change *change,
			  struct recovery_codes *codes)
{
	const enum kind kind = change->factor.kind;
	uint64_t began_ms = clock_now().boot_ms;
	unsigned amr = 0;
	enum reason reason = factor_of(kind)->enroll(&job->conv, record, &change->factor, &amr);

	if (reason == REASON_OK && clock_now().boot_ms - began_ms > PENDING_MAX_MS)
		reason = job_fail(
			job, REASON_TIMED_OUT,
			"An enrolment must be confirmed within 5 minutes, so nothing was enrolled. "
			"Start again.");
	if (reason != REASON_OK)
		return not_enrolled(job, reason, kind);
	if (job->request.label[0])
		memcpy(change->factor.label, job->request.label, sizeof(change->factor.label));
	reason = change_with_codes(job, change, codes);
	if (reason != REASON_OK)
		return reason;
	job->result.proof.uid = job->user.uid;
	job->result.proof.amr =
		amr | (change->authorization.by == AUTHORIZED_BY_PASSWORD ? AMR_PWD : 0);
	return REASON_OK;
}

enum reason op_enroll(struct job *job)
{
	CLEANUP(snapshot_free) struct snapshot snapshot = {0};
	CLEANUP(recovery_codes_wipe) struct recovery_codes codes = {0};
	CLEANUP(change_wipe)
	struct change change = {.type = CHANGE_ENROLL, .factor.kind = job->request.kind};
	const struct factor *factor = factor_of(job->request.kind);

	if (!factor && job->request.kind != KIND_NONE)
		return REASON_HELPER_FAILED;
	if (!factor || !factor->enroll)
		return REASON_BAD_INPUT;

	enum reason reason = backend_read(job, &job->user, &snapshot);

	if (reason == REASON_OK && record_count_active(&snapshot.record, false) >= ACTIVE_MAX)
		reason = REASON_TOO_MANY;
	if (reason == REASON_OK)
		reason = authorize(job, &snapshot, &change);
	if (reason != REASON_OK)
		return not_enrolled(job, reason, job->request.kind);
	reason = enroll(job, &snapshot.record, &change, &codes);
	if (reason != REASON_OK)
		return reason;
	/* The credential is saved, whatever becomes of its first ticket. */
	if (change.authorization.by != AUTHORIZED_BY_ROOT)
		reason = try_issue_tickets(job, &job->result.proof, terminal_anchors(job));
	if (reason != REASON_OK)
		conv_say_failure(&job->conv, reason);
	return send_codes(job, &codes);
}

static enum kind first_kind(struct job *job)
{
	for (unsigned kind = 0; kind < KIND_COUNT; kind++) {
		const struct factor *factor = factor_of(kind);

		if (factor && factor->enroll && (kind_factor(kind) & job->options.policy.factors) &&
		    (!factor->reachable || factor->reachable(&job->conv)))
			return kind;
	}
	return KIND_NONE;
}

static void show_codes(struct job *job, const struct recovery_codes *codes)
{
	CLEANUP(typed_wipe) char text[ANSWER_SIZE] = "";

	for (size_t i = 0; i < RECOVERY_CODES; i++)
		message_append(text, sizeof(text), "\n    %s", codes->codes[i]);
	conv_say(&job->conv,
		 "Enrolled. Each of these recovery codes works once; they are not shown again:%s",
		 text);
	/* sshd holds messages back until the next prompt, and the command may clear the screen. */
	if (!conv_ask(&job->conv, ASK_SECRET, text, "Press Enter when you have saved them: "))
		log_unseen(job);
}

/* At a login or in sudo. A pending invitation does not open this to whoever has the password. */
enum reason op_first_enroll(struct job *job)
{
	CLEANUP(snapshot_free) struct snapshot snapshot = {0};
	CLEANUP(recovery_codes_wipe) struct recovery_codes codes = {0};
	CLEANUP(change_wipe) struct change change = {.type = CHANGE_ENROLL};
	enum first_by by = FIRST_BY_INVITATION;
	enum reason reason = backend_read(job, &job->user, &snapshot);

	if (reason != REASON_OK)
		return reason;
	if (snapshot.enrolment.state != ENROLMENT_NONE)
		return REASON_CONFLICT;
	change.factor.kind = first_kind(job);
	if (change.factor.kind == KIND_NONE)
		return REASON_NOT_ENROLLED;
	conv_say(&job->conv, "This account needs a second factor. Set one up now.");
	if (policy_enrols_by_password(&job->options.policy, &snapshot.enrolment))
		by = job->request.flags & REQUEST_PASSWORD_CHECKED ? FIRST_BY_CHECKED_PASSWORD
								   : FIRST_BY_PASSWORD;
	reason = authorize_first(job, &snapshot, by, &change.authorization);
	if (reason != REASON_OK)
		return not_enrolled(job, reason, change.factor.kind);
	reason = enroll(job, &snapshot.record, &change, &codes);
	if (reason != REASON_OK)
		return reason;
	show_codes(job, &codes);
	return REASON_PROVED;
}

enum reason op_recovery(struct job *job)
{
	CLEANUP(snapshot_free) struct snapshot snapshot = {0};
	CLEANUP(change_wipe) struct change change = {.type = CHANGE_RECOVERY};
	enum reason reason = backend_read(job, &job->user, &snapshot);

	if (reason == REASON_OK && snapshot.enrolment.state != ENROLMENT_ACTIVE)
		reason = REASON_NOT_ENROLLED;
	if (reason == REASON_OK)
		reason = authorize(job, &snapshot, &change);
	return reason == REASON_OK ? change_and_send_codes(job, &change) : reason;
}
