/* Listing and revoking credentials, and what root does to help a user. */
#include "authority.h"
#include "credential.h"
#include "factors/recovery.h"
#include "ops.h"
#include "store.h"

#include <string.h>

enum {
	ITEM_MAX = 128,
	INVITATION_DEFAULT_S = 24 * 60 * 60,
};

enum reason op_list(struct job *job)
{
	CLEANUP(record_free) struct record record = {0};
	enum reason reason = store_read(&job->user, &record);

	if (reason != REASON_OK)
		return reason;
	record_summarize(&record, &job->result.enrolment);
	for (size_t i = 0; i < record.count; i++) {
		const struct credential *c = &record.credentials[i];
		struct listing listing = {c->id,        c->kind,        "",
					  c->created_s, c->last_used_s, c->revoked_s};
		uint8_t item[ITEM_MAX];
		struct writer w = writer_on(item, sizeof(item));

		memcpy(listing.label, c->label, sizeof(listing.label));
		put_listing(&w, &listing);
		if (!job_send_item(job, &w))
			return REASON_SYSTEM_ERROR;
	}
	return REASON_OK;
}

static enum reason save_change(struct job *job, struct vault *vault)
{
	enum reason reason = store_save(vault);

	job->result.changed = reason == REASON_OK;
	return reason;
}

static enum reason unchanged(struct job *job)
{
	message_format(job->note, sizeof(job->note), "unchanged");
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

enum reason op_revoke(struct job *job)
{
	CLEANUP(vault_close) struct vault vault = VAULT_CLOSED;
	struct credential *target = NULL;
	struct authority authority = {0};
	enum reason reason = store_read(&job->user, &vault.record);

	if (reason == REASON_OK)
		reason = find_revocable(job, &vault.record, &target);
	if (reason == REASON_OK && !credential_is_active(target))
		return unchanged(job);
	if (reason == REASON_OK)
		reason = authority_obtain(job, &vault.record, &authority);
	job->credential = job->request.credential;
	if (reason == REASON_OK)
		reason = store_open(&job->user, job->caller->uid == 0 ? STORE_SEIZE : STORE_WAIT,
				    &vault);
	if (reason == REASON_OK && !authority_holds(&authority, &vault.record))
		reason = REASON_CONFLICT;
	if (reason == REASON_OK)
		reason = find_revocable(job, &vault.record, &target);
	if (reason != REASON_OK)
		return reason;
	job->kind = target->kind;
	credential_revoke(target, clock_now().wall_s);
	if (record_count_active(&vault.record, false) == 0)
		record_revoke_recovery(&vault.record, clock_now().wall_s);
	record_summarize(&vault.record, &job->result.enrolment);
	return save_change(job, &vault);
}

enum reason op_unlock(struct job *job)
{
	CLEANUP(vault_close) struct vault vault = VAULT_CLOSED;
	enum reason reason = store_open(&job->user, STORE_SEIZE, &vault);

	if (reason != REASON_OK)
		return reason;
	job->result.count = vault.record.throttle.failures;
	if (job->result.count == 0)
		return unchanged(job);
	vault.record.throttle = (struct throttle){0};
	reason = store_save_counters(&vault);
	job->result.changed = reason == REASON_OK;
	return reason;
}

/* The history stays, so that no old file or bundle brings a lost phone back, unless told not to. */
enum reason op_reset(struct job *job)
{
	CLEANUP(vault_close) struct vault vault = VAULT_CLOSED;
	struct record *record = &vault.record;
	enum reason reason = store_open(&job->user, STORE_SEIZE, &vault);
	bool mending = reason == REASON_RECORD_DAMAGED || reason == REASON_NAME_MISMATCH;
	bool forget = (job->request.flags & REQUEST_FORCE) || reason == REASON_NAME_MISMATCH;
	uint32_t dropped = 0;

	if (reason != REASON_OK && !mending)
		return reason;

	bool changes = mending || record_is_enrolled(record) || record->invited_until_s != 0 ||
		       (forget && (record->count > 0 || record->first_seen_s != 0));

	job->result.count = (uint32_t)record_count_active(record, false);
	for (size_t i = 0; i < record->count; i++) {
		if (credential_is_active(&record->credentials[i]))
			credential_revoke(&record->credentials[i], clock_now().wall_s);
	}
	record->invited_until_s = 0;
	record->throttle = (struct throttle){0};
	/* In two steps, so that a crash between them leaves a record that its counters suit. */
	reason = changes ? save_change(job, &vault) : unchanged(job);
	if (reason == REASON_OK && changes && forget) {
		record->count = 0;
		record->first_seen_s = 0;
		memcpy(record->name, job->user.name, sizeof(record->name));
		reason = store_save(&vault);
	}
	return tickets_revoke(job->user.uid, 0, &dropped) ? reason : REASON_SYSTEM_ERROR;
}

enum reason op_adopt(struct job *job)
{
	CLEANUP(vault_close) struct vault vault = VAULT_CLOSED;
	enum reason reason = store_open(&job->user, STORE_SEIZE, &vault);

	if (reason != REASON_NAME_MISMATCH)
		return reason == REASON_OK ? unchanged(job) : reason;
	message_format(job->note, sizeof(job->note), "from %s", vault.record.name);
	memcpy(vault.record.name, job->user.name, sizeof(vault.record.name));
	return save_change(job, &vault);
}

static enum reason invite(struct job *job, const char *token, int64_t until_s)
{
	CLEANUP(vault_close) struct vault vault = VAULT_CLOSED;
	enum reason reason = store_open(&job->user, STORE_SEIZE, &vault);

	if (reason != REASON_OK)
		return reason;
	if (record_is_enrolled(&vault.record))
		return job_fail(
			job, REASON_ALREADY_ENROLLED,
			"That user is already enrolled. If the factors are lost, run `stepupctl "
			"reset` first.");
	if (!invitation_hash(token, vault.record.invitation))
		return REASON_SYSTEM_ERROR;
	vault.record.invited_until_s = until_s;
	return save_change(job, &vault);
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
