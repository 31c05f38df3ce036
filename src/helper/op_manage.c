/* Listing and revoking credentials, and what root does to help a user. */
#include "auth/credential.h"
#include "factors/recovery/recovery.h"
#include "helper/authorize.h"
#include "helper/ops.h"
#include "store/files.h"

#include <string.h>

enum {
	ITEM_MAX = 128,
	INVITATION_DEFAULT_S = 24 * 60 * 60,
};

static bool send_listing(struct job *job, const struct record *record, const struct credential *c)
{
	struct listing listing = {c->id,
				  c->kind,
				  "",
				  c->created_s,
				  c->last_used_s,
				  c->revoked_s,
				  credential_origin(record, c)};
	uint8_t item[ITEM_MAX];
	struct writer w = writer_on(item, sizeof(item));

	memcpy(listing.label, c->label, sizeof(listing.label));
	put_listing(&w, &listing);
	return job_send_item(job, &w);
}

enum reason op_list(struct job *job)
{
	CLEANUP(record_free) struct record record = {0};
	enum reason reason = store_read(&job->user, &record);

	if (reason != REASON_OK)
		return reason;
	record_summarize(&record, &job->result.enrolment);
	for (size_t i = 0; i < record.count; i++) {
		if (!send_listing(job, &record, &record.credentials[i]))
			return REASON_SYSTEM_ERROR;
	}
	return REASON_OK;
}

static enum reason find_revocable(struct job *job, const struct record *record,
				  struct credential **out)
{
	*out = record_find(record, job->request.credential);
	if (!*out || credential_is_recovery(*out))
		return REASON_NO_SUCH_CREDENTIAL;
	if (credential_is_active(*out) && record_count_active(record, false) == 1 &&
	    !(job->request.flags & REQUEST_FORCE))
		return REASON_LAST_FACTOR;
	return REASON_OK;
}

/* Leaves the saved record in `record`. */
static enum reason revoke_factor(struct job *job, const struct authority *authority,
				 struct record *record)
{
	CLEANUP(store_close) struct store_txn txn = STORE_TXN_CLOSED;
	struct credential *target = NULL;
	enum reason reason =
		store_open(&job->user, job->caller->uid == 0 ? STORE_SEIZE : STORE_WAIT, &txn);
	int64_t wall_s = clock_now().wall_s;

	if (reason == REASON_OK && !authority_holds(job, authority, &txn.record))
		reason = REASON_CONFLICT;
	if (reason == REASON_OK)
		reason = find_revocable(job, &txn.record, &target);
	if (reason != REASON_OK)
		return reason;
	if (!credential_is_active(target))
		return job_unchanged(job);
	job->kind = target->kind;
	job->result.count = (uint32_t)record_count_active(&txn.record, true);
	record_revoke_factor(&txn.record, target, wall_s);
	if (record_count_active(&txn.record, false) == 0)
		record_revoke_recovery(&txn.record, wall_s);
	job->result.count -= (uint32_t)record_count_active(&txn.record, true);
	if (job->result.count > 0)
		message_format(job->note, sizeof(job->note), "with the recovery codes");
	reason = store_save_revocations(&txn);
	if (reason == REASON_OK)
		job_audit_change(job);
	record_free(record);
	*record = txn.record;
	txn.record = (struct record){0};
	return reason;
}

static enum reason revoke_again(struct job *job, const struct credential *target)
{
	CLEANUP(store_close) struct store_txn txn = STORE_TXN_CLOSED;
	enum reason reason = REASON_OK;

	if (target->revoked_in_place) {
		reason = store_open(&job->user, STORE_WAIT, &txn);
		if (reason == REASON_OK)
			reason = store_finish_revocations(&txn);
	}
	return reason == REASON_OK ? job_unchanged(job) : reason;
}

static enum reason send_descendants(struct job *job, const struct record *record)
{
	bool descends[HISTORY_MAX];

	record_descendants(record, record_find(record, job->request.credential), descends);
	for (size_t i = 0; i < record->count; i++) {
		const struct credential *c = &record->credentials[i];

		if (descends[i] && credential_is_active(c) && !credential_is_recovery(c) &&
		    !send_listing(job, record, c))
			return REASON_SYSTEM_ERROR;
	}
	return REASON_OK;
}

enum reason op_revoke(struct job *job)
{
	CLEANUP(record_free) struct record record = {0};
	struct credential *target = NULL;
	struct authority authority = {0};
	enum reason reason = store_read(&job->user, &record);

	if (reason == REASON_OK)
		reason = find_revocable(job, &record, &target);
	if (reason != REASON_OK)
		return reason;
	if (credential_is_active(target)) {
		reason = authority_obtain(job, &record, KIND_NONE, &authority);
		job->credential = job->request.credential;
		if (reason == REASON_OK)
			reason = revoke_factor(job, &authority, &record);
	} else {
		reason = revoke_again(job, target);
	}
	if (reason != REASON_OK)
		return reason;
	record_summarize(&record, &job->result.enrolment);
	return send_descendants(job, &record);
}

enum reason op_unlock(struct job *job)
{
	CLEANUP(store_close) struct store_txn txn = STORE_TXN_CLOSED;
	enum reason reason = store_open(&job->user, STORE_SEIZE, &txn);
	struct enrolment enrolment;

	if (reason != REASON_OK)
		return reason;
	record_summarize(&txn.record, &enrolment);
	job->result.count = enrolment.failures;
	if (enrolment.failures == 0 && enrolment.guesses_left == GUESS_BUDGET)
		return job_unchanged(job);
	txn.record.throttle = (struct throttle){0};
	reason = store_save_counters(&txn);
	job->result.changed = reason == REASON_OK;
	return reason;
}

static enum reason invite(struct job *job, const char *token, int64_t until_s)
{
	CLEANUP(store_close) struct store_txn txn = STORE_TXN_CLOSED;
	enum reason reason = store_open(&job->user, STORE_SEIZE, &txn);

	if (reason != REASON_OK)
		return reason;
	if (record_is_enrolled(&txn.record))
		return job_fail(
			job, REASON_ALREADY_ENROLLED,
			"That user is already enrolled. If the factors are lost, run `stepupctl "
			"reset` first.");
	if (!invitation_hash(token, txn.record.invitation))
		return REASON_SYSTEM_ERROR;
	txn.record.invited_until_s = until_s;
	reason = store_save(&txn);
	if (reason == REASON_OK)
		job_audit_change(job);
	return reason;
}

enum reason op_invite(struct job *job)
{
	CLEANUP(typed_wipe) char token[ANSWER_SIZE] = "";
	CLEANUP(typed_wipe) char item[ANSWER_SIZE] = "";
	struct writer w = writer_on(item, sizeof(item));
	uint32_t duration_s = job->request.duration_s;
	int64_t until_s = clock_now().wall_s +
			  (duration_s == DURATION_NONE ? INVITATION_DEFAULT_S : duration_s);
	enum reason reason =
		recovery_code_make(token) ? invite(job, token, until_s) : REASON_SYSTEM_ERROR;

	put_string(&w, token);
	put_u64(&w, (uint64_t)until_s);
	return reason != REASON_OK || job_send_item(job, &w) ? reason : REASON_SYSTEM_ERROR;
}

enum reason op_check_admin(struct job *job)
{
	(void)job;
	return REASON_OK; /* Dispatch has done it. */
}
