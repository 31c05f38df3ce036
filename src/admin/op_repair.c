/* Root's two ways to resolve an account's record: start again, or keep it after a rename. */
#include "admin/ops.h"
#include "auth/credential.h"
#include "base/paths.h"
#include "base/text.h"
#include "credential/seal.h"
#include "fleet/cache.h"
#include "fleet/unenrolled.h"
#include "helper/backend.h"
#include "helper/local.h"
#include "helper/remote.h"
#include "store/name_index.h"

#include <string.h>

static bool is_resolvable(enum reason reason)
{
	return reason == REASON_OK || reason == REASON_RECORD_DAMAGED ||
	       reason == REASON_NAME_MISMATCH;
}

static bool has_other_name(const struct job *job, const struct record *record)
{
	return strcmp(record->name, job->user.name) != 0;
}

/*
 * Opens the record that the user's name had under an earlier uid. REASON_OK leaves `old` closed if
 * there is none. REASON_RECORD_DAMAGED means that there was one, and it is lost.
 */
static enum reason open_earlier(struct job *job, struct store_txn *old, char note[NOTE_SIZE])
{
	struct account earlier = job->user;
	enum lookup indexed = name_index_find(job->user.name, &earlier.uid);

	if (indexed == LOOKUP_FAILED)
		return REASON_SYSTEM_ERROR;
	if (indexed == LOOKUP_ABSENT || earlier.uid == job->user.uid)
		return REASON_OK;
	message_format(note, NOTE_SIZE, "from uid %u", (unsigned)earlier.uid);

	enum reason reason = store_open(&earlier, STORE_SEIZE, old, &job->failure);

	if (reason == REASON_OK && old->record.count > 0)
		return REASON_OK;
	store_close(old);
	return is_resolvable(reason) ? REASON_RECORD_DAMAGED : reason;
}

/* A secret is bound to its owner's uid. */
static enum reason reseal(const struct auth_env *env, const struct record *from, uint32_t uid,
			  struct credential *credential)
{
	CLEANUP(secret_wipe) struct secret secret = {0};
	enum reason reason = credential_secret(env, from, credential, &secret);

	if (reason != REASON_OK || credential->sealed_len == 0)
		return reason;
	return seal(&env->key, uid, &secret, credential) ? REASON_OK : REASON_SYSTEM_ERROR;
}

static enum reason copy_record(struct job *job, const struct record *from, struct record *to)
{
	CLEANUP(auth_env_wipe) struct auth_env env = {0};

	local_env(&job->failure, &env);
	for (size_t i = 0; i < from->count; i++) {
		if (record_find(to, from->credentials[i].id))
			continue;

		struct credential *copy = record_append(to);

		if (!copy)
			return to->count == HISTORY_MAX ? REASON_TOO_MANY : REASON_SYSTEM_ERROR;
		*copy = from->credentials[i];
		copy->active_on_disk = copy->revoked_in_place = false;

		enum reason reason = reseal(&env, from, to->uid, copy);

		if (reason != REASON_OK)
			return reason;
	}
	to->first_seen_s = from->first_seen_s;
	to->throttle = from->throttle;
	to->wrong_codes = from->wrong_codes;
	to->spent_codes = from->spent_codes;
	return REASON_OK;
}

/* Saves even if a ticket could not be removed. */
static enum reason revoke_and_save(struct store_txn *txn,
				   enum reason (*save)(struct store_txn *txn))
{
	uint32_t dropped = 0;

	record_reset(&txn->record, clock_now().wall_s);

	enum reason ended = local_end_proofs(txn, &dropped);
	enum reason saved = local_commit(txn, save);

	return saved == REASON_OK ? ended : saved;
}

/* The old record stays, revoked, so that whoever has its uid now is not taken for unenrolled. */
static enum reason reset_earlier(struct job *job, struct record *record, bool *found,
				 char note[NOTE_SIZE])
{
	CLEANUP(store_close) struct store_txn old = STORE_TXN_CLOSED;
	enum reason reason = open_earlier(job, &old, note);

	*found = reason == REASON_RECORD_DAMAGED || old.counters >= 0;
	if (old.counters < 0)
		return reason == REASON_RECORD_DAMAGED ? REASON_OK : reason;
	reason = revoke_and_save(&old, store_save_revocations);
	if (reason != REASON_OK || (job->request.flags & REQUEST_FORCE))
		return reason;
	return copy_record(job, &old.record, record);
}

/* The history stays, so that no old file or bundle brings a lost phone back, unless told not to. */
static enum reason reset(struct job *job, char note[NOTE_SIZE])
{
	CLEANUP(store_close) struct store_txn txn = STORE_TXN_CLOSED;
	struct record *record = &txn.record;
	enum reason opened = store_open(&job->user, STORE_SEIZE, &txn, &job->failure);
	bool forget = (job->request.flags & REQUEST_FORCE) || has_other_name(job, record);
	bool moved = false;

	if (!is_resolvable(opened))
		return opened;

	bool changes = opened != REASON_OK || record_is_enrolled(record) ||
		       record->invited_until_s != 0 ||
		       (forget && (record->count > 0 || record->first_seen_s != 0));
	enum reason reason = REASON_OK;

	job->result.count = (uint32_t)record_count_active(record, false);
	if (opened == REASON_RECORD_DAMAGED)
		reason = revoke_and_save(&txn, store_save);
	else
		reason = revoke_and_save(&txn, changes ? store_save_revocations
						       : store_finish_revocations);
	job->result.changed = reason == REASON_OK && changes;
	/* In two steps, so that a crash between them leaves a record that its counters suit. */
	if (reason == REASON_OK && changes && forget) {
		record->count = 0;
		record->first_seen_s = 0;
		memcpy(record->name, job->user.name, sizeof(record->name));
	}
	if (reason == REASON_OK)
		reason = reset_earlier(job, record, &moved, note);
	if (reason != REASON_OK || !(moved || (changes && forget)))
		return reason;
	reason = local_commit(&txn, store_save);
	job->result.changed |= reason == REASON_OK;
	return reason == REASON_OK ? store_claim_name(&txn) : reason;
}

static enum reason finish(struct job *job, enum reason reason, const char *note)
{
	bool unchanged = reason == REASON_OK && !job->result.changed;

	return job_finish(job, reason,
			  (struct event_detail){.note = unchanged ? "unchanged" : note});
}

static enum reason call_about_user(struct job *job, enum api_call call, struct api_message *request)
{
	CLEANUP(api_free) struct api_message reply = {0};
	enum reason reason = remote_call_about(job, &job->user, call, request, &reply, NULL);

	if (reason == REASON_OK) {
		job->result.changed |= reply.changed;
		job->result.count += reply.count;
	}
	return reason;
}

static bool read_earlier_name(const struct account *user, char out[NAME_SIZE])
{
	CLEANUP(cached_free) struct cached cached = {0};

	if (!cache_read(user->uid, &cached) || strcmp(cached.record.name, user->name) == 0)
		return false;
	memcpy(out, cached.record.name, NAME_SIZE);
	return true;
}

/* Any host can clear what only it has of a user. The rest takes an admin host. */
static enum reason reset_in_fleet(struct job *job, char note[NOTE_SIZE])
{
	CLEANUP(api_free)
	struct api_message request = {.force = job->request.flags & REQUEST_FORCE};
	char earlier[NAME_SIZE];
	enum reason reason = job->user.uid == UID_NONE ? REASON_OK : reset(job, note);

	if (reason != REASON_OK)
		return reason;
	job->result.changed |=
		read_earlier_name(&job->user, earlier) && cache_remove(job->user.uid);
	reason = call_about_user(job, CALL_RESET, &request);
	if (reason != REASON_NOT_PERMITTED || !job->result.changed)
		return reason;
	conv_say(&job->conv, "This is not an admin host of its fleet, so only what this machine "
			     "itself held was reset.");
	return REASON_OK;
}

/* Whatever the fleet has of the account no longer counts here. */
static enum reason start_again_as_local(struct job *job)
{
	int64_t first_seen_s = 0;

	job->result.changed |= cache_remove(job->user.uid);
	if (unenrolled_read(&job->user, &first_seen_s) &&
	    (first_seen_s == 0 || !(job->request.flags & REQUEST_FORCE)))
		return REASON_OK;
	if (unenrolled_write(&job->user, 0))
		job->result.changed = true;
	else if (backend_check_local(job) != REASON_OK)
		return job_fail(job, REASON_STORE_ERROR,
				"The account is still refused, because " FLEET_DIR " cannot be "
				"written. Run `stepupctl doctor`, then try again.");
	return REASON_OK;
}

enum reason op_reset(struct job *job)
{
	char note[NOTE_SIZE] = "";

	if (backend_is_fleet(job, &job->user))
		return finish(job, reset_in_fleet(job, note), note);

	enum reason reason = reset(job, note);

	return finish(job, reason == REASON_OK ? start_again_as_local(job) : reason, note);
}

static enum reason adopt_renamed(struct job *job, struct store_txn *txn, char note[NOTE_SIZE])
{
	struct account namesake;
	char earlier[NAME_SIZE];

	memcpy(earlier, txn->record.name, sizeof(earlier));
	message_format(note, NOTE_SIZE, "from %s", earlier);
	memcpy(txn->record.name, job->user.name, sizeof(txn->record.name));

	enum reason reason = local_commit(txn, store_save);

	job->result.changed = reason == REASON_OK;
	if (reason == REASON_OK)
		reason = store_claim_name(txn);
	/* An account that still has the old name may be the one that enrolled, and stays refused.
	 */
	if (reason == REASON_OK && account_by_name(earlier, &namesake) == LOOKUP_ABSENT &&
	    !name_index_remove(earlier))
		return REASON_SYSTEM_ERROR;
	return reason;
}

static enum reason adopt_moved(struct job *job, struct store_txn *txn, struct store_txn *old)
{
	char other[NAME_SIZE];

	if (has_other_name(job, &txn->record))
		return job_fail(job, REASON_CONFLICT,
				"This account's new uid still holds the credentials of %s. Adopt "
				"those first, after giving that account an unused uid, or run "
				"`stepupctl reset` for this one.",
				text_escape(txn->record.name, other, sizeof(other)));

	enum reason reason = copy_record(job, &old->record, &txn->record);

	if (reason == REASON_OK)
		reason = local_commit(txn, store_save);
	job->result.changed = reason == REASON_OK;
	if (reason == REASON_OK)
		reason = revoke_and_save(old, store_save_revocations);
	if (reason == REASON_OK)
		reason = store_claim_name(txn);
	return reason == REASON_OK ? store_erase(old) : reason;
}

static enum reason adopt(struct job *job, char note[NOTE_SIZE])
{
	CLEANUP(store_close) struct store_txn txn = STORE_TXN_CLOSED;
	CLEANUP(store_close) struct store_txn old = STORE_TXN_CLOSED;
	enum reason reason = store_open(&job->user, STORE_SEIZE, &txn, &job->failure);

	if (reason != REASON_NAME_MISMATCH)
		return reason;
	reason = open_earlier(job, &old, note);
	/* An earlier owner of the name who was reset has left nothing to choose between. */
	if (old.counters >= 0 &&
	    (record_is_enrolled(&old.record) || !has_other_name(job, &txn.record)))
		return adopt_moved(job, &txn, &old);
	if (is_resolvable(reason) && has_other_name(job, &txn.record))
		return adopt_renamed(job, &txn, note);
	if (reason != REASON_RECORD_DAMAGED)
		return reason;
	return job_fail(job, reason,
			"The credentials from this account's earlier uid are gone or damaged. Run "
			"`stepupctl reset` for it.");
}

static enum reason adopt_in_fleet(struct job *job, char note[NOTE_SIZE])
{
	CLEANUP(api_free) struct api_message request = {0};
	struct reader *given = &job->request.payload;

	if (given->left > 0)
		get_string(given, request.old_name, sizeof(request.old_name));
	else if (!read_earlier_name(&job->user, request.old_name))
		return adopt(job, note);
	if (!reader_done(given) || !text_is_printable(request.old_name))
		return REASON_BAD_INPUT;
	message_format(note, NOTE_SIZE, "from %s", request.old_name);
	return call_about_user(job, CALL_RENAME, &request);
}

enum reason op_adopt(struct job *job)
{
	char note[NOTE_SIZE] = "";

	if (backend_is_fleet(job, &job->user))
		return finish(job, adopt_in_fleet(job, note), note);
	if (job->request.payload.left > 0)
		return job_fail(
			job, REASON_BAD_INPUT,
			"--from is for an account whose credentials are in a fleet. Leave it out.");
	return finish(job, adopt(job, note), note);
}
