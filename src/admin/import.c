#include "admin/import.h"

#include "admin/bundle.h"
#include "base/passwd_cache.h"
#include "ipc/channel.h"
#include "store/files.h"

#include <stdlib.h>
#include <string.h>

enum {
	/* Users whose first records reach the disk together. Each holds two descriptors. */
	BATCH_MAX = 250,
	/* Below this it is quicker to sync each file than the whole file system. */
	BATCHING_FROM = 50,
};

/* A receipt is held back until what it tells of is on disk. */
struct held {
	struct receipt receipt;
	uint32_t id;
	enum reason fault;
};

struct intake {
	struct job *job;
	struct roster roster;
	struct merge merge;
	char name[NAME_SIZE]; /* Of the user in `merge`. */
	uint32_t user_index;
	uint32_t user_count;
	struct vault batch[BATCH_MAX];
	size_t batch_count;
	struct heap held;
};

static void forget_arrivals(struct merge *merge)
{
	if (merge->arrivals)
		explicit_bzero(merge->arrivals, merge->count * sizeof(*merge->arrivals));
	merge->count = 0;
}

static void close_batch(struct intake *intake)
{
	while (intake->batch_count > 0)
		vault_close(&intake->batch[--intake->batch_count]);
}

static void intake_free(struct intake *intake)
{
	close_batch(intake);
	heap_free(&intake->held);
	forget_arrivals(&intake->merge);
	free(intake->merge.arrivals);
	roster_free(&intake->roster);
}

/* False at the end, or once the reader has failed. */
static bool next_user(struct intake *intake, struct reader *r)
{
	const char *wanted = intake->job->request.user.name;
	struct merge *merge = &intake->merge;

	while (r->left > 0 && !r->failed) {
		forget_arrivals(merge);
		get_string(r, intake->name, sizeof(intake->name));

		uint32_t count = get_u32(r);

		reader_require(r, count <= HISTORY_MAX);
		while (merge->count < count && !r->failed) {
			struct arrival *arrival = &merge->arrivals[merge->count++];

			arrival->active = true;
			if (merge->bundle_version)
				get_bundle_entry(r, merge->bundle_version, arrival);
			else
				get_offer(r, &arrival->offer);
		}
		if (!*wanted || strcmp(wanted, intake->name) == 0)
			return !r->failed;
	}
	return false;
}

static bool changes_anything(const struct merge *merge)
{
	for (size_t i = 0; i < merge->count; i++) {
		if (outcome_is_change(merge->arrivals[i].outcome))
			return true;
	}
	return false;
}

static bool only_advances(const struct merge *merge)
{
	for (size_t i = 0; i < merge->count; i++) {
		enum outcome outcome = merge->arrivals[i].outcome;

		if (outcome_is_change(outcome) && outcome != OUTCOME_ADVANCED)
			return false;
	}
	return true;
}

static enum reason apply(struct intake *intake, const struct account *user)
{
	CLEANUP(vault_close) struct vault vault = VAULT_CLOSED;
	enum reason reason = store_open(user, STORE_SEIZE, &vault);
	const bool first = !record_is_enrolled(&vault.record);

	if (reason == REASON_OK)
		reason = merge_into(&vault.record, &intake->merge, false);
	if (reason != REASON_OK)
		return reason;
	if (only_advances(&intake->merge))
		return store_save_counters(&vault);
	if (!first || intake->user_count < BATCHING_FROM)
		return store_save(&vault);
	reason = store_prepare(&vault);
	if (reason == REASON_OK) {
		intake->batch[intake->batch_count++] = vault;
		vault = VAULT_CLOSED;
	}
	return reason;
}

/* Rehearsed first, so that an import with nothing new locks and writes nothing. */
static enum reason take_user(struct intake *intake, const struct account *user)
{
	CLEANUP(record_free) struct record record = {0};
	enum reason reason = store_read(user, &record);

	if (reason == REASON_OK)
		reason = merge_into(&record, &intake->merge, true);
	if (reason != REASON_OK || !changes_anything(&intake->merge) ||
	    (intake->job->request.flags & REQUEST_DRY_RUN))
		return reason;
	return apply(intake, user);
}

static void hold_receipts(struct intake *intake, enum reason reason)
{
	for (size_t i = 0; i < intake->merge.count; i++) {
		const struct arrival *arrival = &intake->merge.arrivals[i];
		struct held held = {
			.receipt = {"", arrival->offer.draft.kind, arrival->outcome, arrival->codes,
				    intake->user_index, intake->user_count, ""},
			.id = arrival->id,
			.fault = reason,
		};
		const char *text = arrival->text ? arrival->text : "";

		if (reason == REASON_UNKNOWN_USER) {
			held.receipt.outcome = intake->merge.bundle_version ? OUTCOME_ABSENT_USER
									    : OUTCOME_UNKNOWN_USER;
			text = "There is no such account here. Import again once there is.";
		} else if (reason != REASON_OK) {
			held.receipt.outcome = OUTCOME_FAILED;
			text = job_explain(intake->job, reason);
		}
		memcpy(held.receipt.user, intake->name, sizeof(held.receipt.user));
		message_format(held.receipt.text, sizeof(held.receipt.text), "%s", text);
		intake->job->result.text[0] = '\0';
		heap_append(&intake->held, &held, sizeof(held), STAGE_MAX);
	}
}

static void audit_receipt(const struct job *job, const struct held *held)
{
	const enum outcome outcome = held->receipt.outcome;
	const bool refused = outcome == OUTCOME_ENROLLED;
	struct event event = job_event(job, outcome == OUTCOME_REVOKED ? "revoke" : "import",
				       refused ? REASON_ALREADY_ENROLLED : held->fault);

	event.user = held->receipt.user;
	event.actor = job->actor.name;
	event.kind = held->receipt.kind;
	event.credential = held->id;
	event.detail = outcome == OUTCOME_REVOKED ? "by a bundle" : outcome_name(outcome);
	event.group = EVENT_ROUTINE; /* They are synced together. */
	if (outcome_is_change(outcome) || refused || outcome == OUTCOME_FAILED)
		audit_write(&event);
}

static enum reason flush(struct intake *intake)
{
	struct job *job = intake->job;
	enum reason reason = store_publish(intake->batch, intake->batch_count);
	struct reader r = heap_reader(&intake->held);
	bool heard = !r.failed;

	close_batch(intake);
	while (reason == REASON_OK && r.left > 0 && !r.failed) {
		struct message item;
		struct writer w = message_writer(&item);
		struct held held;

		get_bytes(&r, &held, sizeof(held));
		if (!(job->request.flags & REQUEST_DRY_RUN))
			audit_receipt(job, &held);
		if (outcome_is_change(held.receipt.outcome))
			job->result.changed = true;
		put_receipt(&w, &held.receipt);
		heard = heard && job_send_item(job, &w);
	}
	if (job->result.changed && !(job->request.flags & REQUEST_DRY_RUN))
		audit_sync();
	heap_free(&intake->held);
	return reason == REASON_OK && !heard ? REASON_SYSTEM_ERROR : reason;
}

/* Two names from another machine can be one account here. */
static bool is_in_batch(const struct intake *intake, uid_t uid)
{
	for (size_t i = 0; i < intake->batch_count; i++) {
		if (intake->batch[i].record.uid == uid)
			return true;
	}
	return false;
}

static enum reason serve_user(struct intake *intake)
{
	struct account user;
	enum lookup lookup = roster_by_name(&intake->roster, intake->name, &user);
	enum reason reason = REASON_OK;

	if (lookup == LOOKUP_FOUND && is_in_batch(intake, user.uid))
		reason = flush(intake);
	if (reason != REASON_OK)
		return reason;
	if (lookup == LOOKUP_FOUND)
		hold_receipts(intake, take_user(intake, &user));
	else
		hold_receipts(intake,
			      lookup == LOOKUP_ABSENT ? REASON_UNKNOWN_USER : REASON_SYSTEM_ERROR);
	return ++intake->user_index % BATCH_MAX == 0 ? flush(intake) : REASON_OK;
}

enum reason intake_run(struct job *job, struct reader users, unsigned bundle_version)
{
	CLEANUP(intake_free)
	struct intake intake = {
		.job = job,
		.merge = {calloc(HISTORY_MAX, sizeof(struct arrival)), 0, bundle_version,
			  clock_now().wall_s},
	};
	struct reader trial = users;
	enum reason reason = REASON_OK;

	if (!intake.merge.arrivals)
		return REASON_SYSTEM_ERROR;
	while (next_user(&intake, &trial))
		intake.user_count++;
	if (!reader_done(&trial))
		return job_fail(job, REASON_BAD_INPUT,
				"The credentials are in a form that this version does not know, so "
				"nothing was changed. Upgrade pam_stepup on this machine.");
	while (reason == REASON_OK && next_user(&intake, &users))
		reason = serve_user(&intake);
	job->result.count = intake.user_count;
	return reason == REASON_OK ? flush(&intake) : reason;
}
