/*
 * Adding credentials. One that is pending lives only in this process: abandoned, it leaves nothing.
 */
#include "auth/credential.h"
#include "factors/recovery/recovery.h"
#include "helper/authorize.h"
#include "helper/decide.h"
#include "helper/ops.h"
#include "store/files.h"
#include "ticket/unrevoked.h"

#include <string.h>

/* Replaces every set of recovery codes with a new one. */
static enum reason renew_recovery(struct record *record, const uint8_t origin[DIGEST_LEN],
				  struct recovery_codes *codes, uint32_t *id)
{
	CLEANUP(plain_wipe) struct plain_credential plain = {0};
	struct credential *added = NULL;

	if (!recovery_set_make(&plain, codes))
		return REASON_SYSTEM_ERROR;
	record_revoke_recovery(record, clock_now().wall_s);

	enum reason reason = credential_add(record, &plain, &added);

	if (reason != REASON_OK)
		return reason;
	memcpy(added->origin, origin, DIGEST_LEN);
	*id = added->id;
	return REASON_OK;
}

/* Stores the plain, and with a first factor, recovery codes. Logs it, if that works. */
static enum reason commit(struct job *job, struct store_txn *txn, const struct authority *authority,
			  const struct plain_credential *plain, struct recovery_codes *codes)
{
	bool first = !record_is_enrolled(&txn->record);
	struct credential *added = NULL;
	uint8_t origin[DIGEST_LEN];
	uint32_t set = 0;

	authority_origin(authority, &txn->record, origin);

	enum reason reason = credential_add(&txn->record, plain, &added);

	job->kind = job->result.proof.kind = plain->kind;
	if (reason == REASON_OK || reason == REASON_ALREADY_ENROLLED)
		job->credential = job->result.proof.credential = added->id;
	if (reason == REASON_OK)
		memcpy(added->origin, origin, DIGEST_LEN);
	if (reason == REASON_OK && first) {
		txn->record.throttle = (struct throttle){0};
		reason = renew_recovery(&txn->record, origin, codes, &set);
	}
	if (reason == REASON_OK)
		reason = store_save(txn);
	if (reason == REASON_OK)
		job_audit_change(job);
	return reason;
}

static enum reason open_with(struct job *job, const struct authority *authority,
			     struct store_txn *txn)
{
	enum reason reason = store_open(&job->user, STORE_WAIT, txn);

	if (reason == REASON_OK && !authority_holds(job, authority, &txn->record))
		return REASON_CONFLICT;
	return reason;
}

/* From the factor's first prompt to the saved record. REASON_OK leaves a proof in the result. */
static enum reason guide(struct job *job, const struct record *record,
			 const struct authority *authority, struct recovery_codes *codes)
{
	CLEANUP(store_close) struct store_txn txn = STORE_TXN_CLOSED;
	CLEANUP(plain_wipe) struct plain_credential plain = {.kind = job->request.kind};
	uint64_t began_ms = clock_now().boot_ms;
	unsigned amr = 0;
	enum reason reason = factor_of(plain.kind)->enroll(job, record, &plain, &amr);

	if (reason != REASON_OK)
		return reason;
	if (clock_now().boot_ms - began_ms > PENDING_MAX_MS)
		return job_fail(
			job, REASON_TIMED_OUT,
			"An enrolment must be confirmed within 5 minutes, so nothing was enrolled. "
			"Start again.");
	if (job->request.label[0])
		memcpy(plain.label, job->request.label, sizeof(plain.label));
	reason = open_with(job, authority, &txn);
	if (reason == REASON_OK)
		reason = commit(job, &txn, authority, &plain, codes);
	if (reason != REASON_OK)
		return reason;
	job->result.proof.uid = job->user.uid;
	job->result.proof.boot_ms = clock_now().boot_ms;
	job->result.proof.amr = amr | (authority->ground == GROUND_PASSWORD ? AMR_PWD : 0);
	unrevoked_mark(job->user.uid, job->result.proof.boot_ms);
	return REASON_OK;
}

static void log_unseen(struct job *job)
{
	message_format(job->note, sizeof(job->note), "the recovery codes may not have been seen");
	job_audit(job, "recovery", REASON_CANCELLED);
}

/* Call it with no lock held: the other end need not be reading. */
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

enum reason op_enroll(struct job *job)
{
	CLEANUP(record_free) struct record record = {0};
	CLEANUP(recovery_codes_wipe) struct recovery_codes codes = {0};
	const struct factor *factor = factor_of(job->request.kind);
	struct authority authority = {0};

	if (!factor && job->request.kind != KIND_NONE)
		return REASON_HELPER_FAILED;
	if (!factor || !factor->enroll)
		return REASON_BAD_INPUT;

	enum reason reason = store_read(&job->user, &record);

	if (reason == REASON_OK && record_count_active(&record, false) >= ACTIVE_MAX)
		reason = REASON_TOO_MANY;
	if (reason == REASON_OK)
		reason = authority_obtain(job, &record, job->request.kind, &authority);
	job->kind = job->request.kind;
	if (reason == REASON_OK)
		reason = guide(job, &record, &authority, &codes);
	if (reason != REASON_OK)
		return reason;
	/* The credential is saved, whatever becomes of its first ticket. */
	if (authority.ground != GROUND_ROOT)
		reason = gate_keep(job, &job->result.proof, gate_terminal(job));
	if (reason != REASON_OK)
		job_say_failure(job, reason);
	return send_codes(job, &codes);
}

static enum kind first_kind(struct job *job)
{
	for (unsigned kind = 0; kind < KIND_COUNT; kind++) {
		const struct factor *factor = factor_of(kind);

		if (factor && factor->enroll && (kind_factor(kind) & job->options.policy.factors) &&
		    (!factor->reachable || factor->reachable(job)))
			return kind;
	}
	return KIND_NONE;
}

static void show_codes(struct job *job, const struct recovery_codes *codes)
{
	CLEANUP(typed_wipe) char text[ANSWER_SIZE] = "";

	for (size_t i = 0; i < RECOVERY_CODES; i++)
		message_append(text, sizeof(text), "\n    %s", codes->codes[i]);
	job_say(job, SAY_TEXT,
		"Enrolled. Each of these recovery codes works once; they are not shown again:%s",
		text);
	/* sshd holds messages back until the next prompt, and the command may clear the screen. */
	if (!job_ask(job, ASK_SECRET, text, "Press Enter when you have saved them: "))
		log_unseen(job);
}

/* At a login or in sudo. A pending invitation does not open this to whoever has the password. */
enum reason op_first_enroll(struct job *job)
{
	CLEANUP(record_free) struct record record = {0};
	CLEANUP(recovery_codes_wipe) struct recovery_codes codes = {0};
	enum first_by by = FIRST_BY_INVITATION;
	struct authority authority = {0};
	enum reason reason = store_read(&job->user, &record);

	if (reason != REASON_OK)
		return reason;
	if (record_is_enrolled(&record))
		return REASON_CONFLICT;
	job->kind = job->request.kind = first_kind(job);
	if (job->kind == KIND_NONE)
		return REASON_NOT_ENROLLED;
	job_say(job, SAY_TEXT, "This account needs a second factor. Set one up now.");
	if (policy_enrols_by_password(&job->options.policy))
		by = job->request.flags & REQUEST_PASSWORD_CHECKED ? FIRST_BY_CHECKED_PASSWORD
								   : FIRST_BY_PASSWORD;
	reason = authority_for_first(job, &record, by, &authority);
	if (reason == REASON_OK)
		reason = guide(job, &record, &authority, &codes);
	if (reason != REASON_OK)
		return reason;
	show_codes(job, &codes);
	return REASON_PROVED;
}

/* Safe to repeat: the same secret again changes nothing, and a revoked one stays revoked. */
static enum reason add(struct job *job, const struct plain_credential *plain,
		       struct recovery_codes *codes)
{
	CLEANUP(store_close) struct store_txn txn = STORE_TXN_CLOSED;
	struct authority authority = {0};
	uint8_t fingerprint[DIGEST_LEN];

	if (!plain_fingerprint(plain, fingerprint) || kind_factor(plain->kind) == FACTOR_RECOVERY)
		return REASON_BAD_INPUT;

	enum reason reason = store_open(&job->user, STORE_SEIZE, &txn);
	const struct credential *twin = record_find_fingerprint(&txn.record, fingerprint);

	if (reason != REASON_OK)
		return reason;
	if (twin && !credential_is_active(twin))
		return REASON_REVOKED;
	reason = authority_obtain(job, &txn.record, plain->kind, &authority);
	if (reason == REASON_OK)
		reason = commit(job, &txn, &authority, plain, codes);
	return reason == REASON_ALREADY_ENROLLED ? job_unchanged(job) : reason;
}

enum reason op_add(struct job *job)
{
	CLEANUP(plain_wipe) struct plain_credential plain = {0};
	CLEANUP(recovery_codes_wipe) struct recovery_codes codes = {0};

	get_plain(&job->request.payload, &plain);

	enum reason reason =
		reader_done(&job->request.payload) ? add(job, &plain, &codes) : REASON_BAD_INPUT;

	return reason == REASON_OK ? send_codes(job, &codes) : reason;
}

static enum reason renew(struct job *job, const struct authority *authority,
			 struct recovery_codes *codes)
{
	CLEANUP(store_close) struct store_txn txn = STORE_TXN_CLOSED;
	enum reason reason = open_with(job, authority, &txn);
	uint8_t origin[DIGEST_LEN];

	job->kind = KIND_RECOVERY;
	if (reason == REASON_OK && !record_is_enrolled(&txn.record))
		reason = REASON_CONFLICT;
	authority_origin(authority, &txn.record, origin);
	if (reason == REASON_OK)
		reason = renew_recovery(&txn.record, origin, codes, &job->credential);
	if (reason == REASON_OK)
		reason = store_save(&txn);
	if (reason == REASON_OK)
		job_audit_change(job);
	return reason;
}

enum reason op_recovery(struct job *job)
{
	CLEANUP(record_free) struct record record = {0};
	CLEANUP(recovery_codes_wipe) struct recovery_codes codes = {0};
	struct authority authority = {0};
	enum reason reason = store_read(&job->user, &record);

	if (reason == REASON_OK && !record_is_enrolled(&record))
		reason = REASON_NOT_ENROLLED;
	if (reason == REASON_OK)
		reason = authority_obtain(job, &record, KIND_NONE, &authority);
	if (reason == REASON_OK)
		reason = renew(job, &authority, &codes);
	return reason == REASON_OK ? send_codes(job, &codes) : reason;
}
