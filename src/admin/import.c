#include "admin/import.h"

#include "base/passwd_cache.h"
#include "base/text.h"
#include "fleet/membership.h"
#include "helper/backend.h"
#include "helper/local.h"
#include "helper/remote.h"
#include "ipc/channel.h"
#include "transfer/entries.h"

#include <stdlib.h>
#include <string.h>

enum {
	/* Users whose first records reach the disk together. Each holds two descriptors. */
	BATCH_MAX = 250,
	/* Below this it is quicker to sync each file than the whole file system. */
	BATCHING_FROM = 50,
};

/* A result is held back until what it tells of is on disk. */
struct held {
	struct import_result result;
	uint32_t id;
	enum reason fault;
};

struct import {
	struct job *job;
	struct passwd_cache accounts;
	struct auth_env env;
	struct merge merge;
	char name[NAME_SIZE];    /* Of the user in `merge`. */
	struct reader entries;   /* That user's count and entries, as they came. */
	struct growbuf outcomes; /* The fleet's, which the entries' texts point into. */
	enum import_reporting reporting;
	uint32_t user_index;
	uint32_t user_count;
	struct store_txn batch[BATCH_MAX];
	size_t batch_count;
	struct growbuf held;
};

static void close_batch(struct import *import)
{
	while (import->batch_count > 0)
		store_close(&import->batch[--import->batch_count]);
}

static void import_free(struct import *import)
{
	close_batch(import);
	growbuf_free(&import->held);
	growbuf_free(&import->outcomes);
	merge_free(&import->merge);
	auth_env_wipe(&import->env);
	passwd_cache_free(&import->accounts);
}

/* False at the end, or once the reader has failed. */
static bool next_user(struct import *import, struct reader *r)
{
	const char *wanted = import->job->request.user.name;

	while (r->left > 0 && !r->failed) {
		get_string(r, import->name, sizeof(import->name));
		import->entries = *r;
		get_merge_entries(r, &import->merge);
		import->entries.left -= r->left;
		if (!*wanted || strcmp(wanted, import->name) == 0)
			return !r->failed;
	}
	return false;
}

static bool only_advances(const struct merge *merge)
{
	for (size_t i = 0; i < merge->count; i++) {
		enum outcome outcome = merge->entries[i].outcome;

		if (outcome_is_change(outcome) && outcome != OUTCOME_ADVANCED)
			return false;
	}
	return true;
}

static enum reason apply(struct import *import, const struct account *user)
{
	CLEANUP(store_close) struct store_txn txn = STORE_TXN_CLOSED;
	enum reason reason = store_open(user, STORE_SEIZE, &txn, &import->job->failure);
	const bool first = !record_is_enrolled(&txn.record);

	/* Opening the store makes its key, if there is none yet. */
	if (reason == REASON_OK && import->env.key_status != REASON_OK)
		local_env(&import->job->failure, &import->env);
	if (reason == REASON_OK)
		reason = merge_into(&txn.record, &import->merge, false);
	if (reason != REASON_OK)
		return reason;
	if (only_advances(&import->merge))
		return store_save_counters(&txn);
	if (!first || import->user_count < BATCHING_FROM)
		return local_commit(&txn, store_save);
	reason = store_prepare(&txn);
	if (reason == REASON_OK) {
		import->batch[import->batch_count++] = txn;
		txn = STORE_TXN_CLOSED;
	}
	return reason;
}

/* A dry run comes first, so that an import with nothing new locks and writes nothing. */
static enum reason take_user(struct import *import, const struct account *user)
{
	CLEANUP(record_free) struct record record = {0};
	enum reason reason = store_read(user, &record, &import->job->failure);

	if (reason == REASON_OK)
		reason = merge_into(&record, &import->merge, true);
	if (reason != REASON_OK || !merge_changes_anything(&import->merge) ||
	    (import->job->request.flags & REQUEST_DRY_RUN))
		return reason;
	return apply(import, user);
}

static enum reason send_user(struct import *import, const struct account *user)
{
	CLEANUP(api_free) struct api_message reply = {0};
	CLEANUP(api_free)
	struct api_message request = {
		.bundle_version = import->merge.bundle_version,
		.dry_run = import->job->request.flags & REQUEST_DRY_RUN,
	};

	/* Base64 makes it a third longer. */
	growbuf_append(&request.entries, import->entries.data, import->entries.left,
		       API_REQUEST_MAX / 10 * 7);
	if (request.entries.failed)
		return job_fail(import->job, REASON_TOO_MANY,
				"The user's credentials and history are too large for one request. "
				"Clear the history with `stepupctl reset --forget`.");

	enum reason reason =
		remote_call_about(import->job, user, CALL_IMPORT, &request, &reply, NULL);

	if (reason != REASON_OK)
		return reason;
	growbuf_free(&import->outcomes);
	import->outcomes = reply.entries;
	reply.entries = (struct growbuf){0};

	struct reader r = growbuf_reader(&import->outcomes);

	get_merge_outcomes(&r, &import->merge);
	return reader_done(&r) ? REASON_OK : REASON_SYSTEM_ERROR;
}

static void hold_results(struct import *import, enum reason reason)
{
	for (size_t i = 0; i < import->merge.count; i++) {
		const struct merge_entry *entry = &import->merge.entries[i];
		struct held held = {
			.result = {"", entry->imported.plain.kind, entry->outcome, entry->codes,
				   import->user_index, import->user_count, ""},
			.id = entry->id,
			.fault = reason,
		};
		const char *text = entry->text ? entry->text : "";

		if (reason == REASON_UNKNOWN_USER) {
			held.result.outcome = import->merge.bundle_version ? OUTCOME_ABSENT_USER
									   : OUTCOME_UNKNOWN_USER;
			text = "There is no such account here. Import again once there is.";
		} else if (reason != REASON_OK) {
			held.result.outcome = OUTCOME_FAILED;
			text = failure_text(&import->job->failure, reason);
		}
		memcpy(held.result.user, import->name, sizeof(held.result.user));
		message_format(held.result.text, sizeof(held.result.text), "%s", text);
		growbuf_append(&import->held, &held, sizeof(held), STAGE_MAX);
	}
}

static void audit_result(const struct job *job, const struct held *held)
{
	const enum outcome outcome = held->result.outcome;
	const bool refused = outcome == OUTCOME_ENROLLED;
	struct event event = job_event(job, outcome == OUTCOME_REVOKED ? "revoke" : "import",
				       refused ? REASON_ALREADY_ENROLLED : held->fault);

	event.user = held->result.user;
	event.actor = job->actor.name;
	event.kind = held->result.kind;
	event.credential = held->id;
	event.detail = outcome == OUTCOME_REVOKED ? "by a bundle" : outcome_name(outcome);
	event.group = EVENT_ROUTINE; /* They are synced together. */
	if (outcome_is_change(outcome) || refused || outcome == OUTCOME_FAILED)
		audit_write(&event);
}

static enum reason flush(struct import *import)
{
	struct job *job = import->job;
	enum reason reason = store_publish(import->batch, import->batch_count);
	struct reader r = growbuf_reader(&import->held);
	bool delivered = !r.failed;

	close_batch(import);
	while (reason == REASON_OK && r.left > 0 && !r.failed) {
		struct message item;
		struct writer w = message_writer(&item);
		struct held held;

		get_bytes(&r, &held, sizeof(held));
		if (!(job->request.flags & REQUEST_DRY_RUN))
			audit_result(job, &held);
		if (outcome_is_change(held.result.outcome))
			job->result.changed = true;
		put_import_result(&w, &held.result);
		delivered =
			delivered && (import->reporting == IMPORT_QUIET || job_send_item(job, &w));
	}
	if (job->result.changed && !(job->request.flags & REQUEST_DRY_RUN))
		audit_sync();
	growbuf_free(&import->held);
	return reason == REASON_OK && !delivered ? REASON_SYSTEM_ERROR : reason;
}

/* Two names from another machine can be one account here. */
static bool is_in_batch(const struct import *import, uid_t uid)
{
	for (size_t i = 0; i < import->batch_count; i++) {
		if (import->batch[i].record.uid == uid)
			return true;
	}
	return false;
}

static bool stops_everyone(enum reason reason)
{
	return reason_is_outage(reason) || reason == REASON_CLIENT_FAILED ||
	       reason == REASON_NOT_PERMITTED;
}

static bool has_errors(const struct merge *merge)
{
	for (size_t i = 0; i < merge->count; i++) {
		if (outcome_is_error(merge->entries[i].outcome))
			return true;
	}
	return false;
}

static enum reason serve_user(struct import *import)
{
	struct account user;
	enum lookup lookup = passwd_cache_by_name(&import->accounts, import->name, &user);
	enum reason reason = REASON_OK;

	if (lookup == LOOKUP_FOUND && is_in_batch(import, user.uid))
		reason = flush(import);
	if (reason != REASON_OK)
		return reason;
	/* A fleet has people who have no account on this host. */
	if (lookup == LOOKUP_ABSENT && import->merge.bundle_version && fleet_is_joined()) {
		user = (struct account){.uid = UID_NONE};
		memcpy(user.name, import->name, sizeof(user.name));
		reason = send_user(import, &user);
	} else if (lookup != LOOKUP_FOUND) {
		reason = lookup == LOOKUP_ABSENT ? REASON_UNKNOWN_USER : REASON_SYSTEM_ERROR;
	} else {
		reason = backend_is_fleet(import->job, &user) ? send_user(import, &user)
							      : take_user(import, &user);
	}
	if (stops_everyone(reason))
		return flush(import) == REASON_OK ? reason : REASON_SYSTEM_ERROR;
	if (import->reporting == IMPORT_WHOLE &&
	    (reason != REASON_OK || has_errors(&import->merge)))
		return job_fail(
			import->job, REASON_CONFLICT,
			"The fleet could not take all the credentials of %s. Revoke some, or run "
			"`stepupctl reset --forget` for that user.",
			text_escape(import->name, (char[NAME_SIZE]){0}, NAME_SIZE));
	hold_results(import, reason);
	return ++import->user_index % BATCH_MAX == 0 ? flush(import) : REASON_OK;
}

enum reason import_users(struct job *job, struct reader users, unsigned bundle_version,
			 enum import_reporting reporting)
{
	CLEANUP(import_free)
	struct import import = {
		.job = job,
		.reporting = reporting,
		.merge = {.bundle_version = bundle_version, .env = &import.env},
	};
	struct reader first_pass = users;
	enum reason reason = REASON_OK;

	local_env(&job->failure, &import.env);
	while (next_user(&import, &first_pass))
		import.user_count++;
	if (!reader_done(&first_pass))
		return job_fail(job, REASON_BAD_INPUT,
				"The credentials are in a form that this version does not know, so "
				"nothing was changed. Upgrade pam_stepup on this machine.");
	while (reason == REASON_OK && next_user(&import, &users))
		reason = serve_user(&import);
	job->result.count = import.user_count;
	return reason == REASON_OK ? flush(&import) : reason;
}
