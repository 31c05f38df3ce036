/* Listing and revoking credentials. */
#include "auth/credential.h"
#include "helper/authorize.h"
#include "helper/backend.h"
#include "helper/local.h"
#include "helper/ops.h"

enum {
	ITEM_MAX = 128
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
	CLEANUP(snapshot_free) struct snapshot snapshot = {0};
	const struct record *record = &snapshot.record;
	enum reason reason = backend_read(job, &job->user, &snapshot);

	if (reason != REASON_OK)
		return reason;
	job->result.enrolment = snapshot.enrolment;
	for (size_t i = 0; i < record->count; i++) {
		if (!send_listing(job, record, &record->credentials[i]))
			return REASON_SYSTEM_ERROR;
	}
	return REASON_OK;
}

/* Finishes a revocation that a full disk or a crash left in the counter file alone. */
static enum reason revoke_again(struct job *job, const struct credential *target)
{
	CLEANUP(store_close) struct store_txn txn = STORE_TXN_CLOSED;
	enum reason reason = REASON_OK;

	if (target->revoked_in_place) {
		reason = store_open(&job->user, STORE_WAIT, &txn, &job->failure);
		if (reason == REASON_OK)
			reason = local_commit(&txn, store_finish_revocations);
	}
	return job_finish(job, reason, (struct event_detail){.note = "unchanged"});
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
	CLEANUP(snapshot_free) struct snapshot before = {0};
	CLEANUP(snapshot_free) struct snapshot after = {0};
	const struct snapshot *latest = &before;
	struct change change = {.type = CHANGE_REVOKE,
				.credential = job->request.credential,
				.force = job->request.flags & REQUEST_FORCE};
	struct credential *target = NULL;
	struct change_result result;
	enum reason reason = backend_read(job, &job->user, &before);

	if (reason == REASON_OK)
		reason = change_find_revocable(&before.record, change.credential, change.force,
					       &target);
	if (reason != REASON_OK)
		return reason;
	if (credential_is_active(target)) {
		reason = authorize(job, &before, &change);
		if (reason != REASON_OK)
			return job_finish(job, reason,
					  (struct event_detail){.credential = change.credential});
		reason = make_change(job, &change, &result, &after);
		latest = &after;
	} else {
		reason = revoke_again(job, target);
	}
	if (reason != REASON_OK)
		return reason;
	job->result.enrolment = latest->enrolment;
	return send_descendants(job, &latest->record);
}
