/* Import and export. Secrets leave this program only inside a sealed bundle. */
#include "admin/bundle_seal.h"
#include "admin/import.h"
#include "admin/ops.h"
#include "base/passwd_cache.h"
#include "base/text.h"
#include "helper/local.h"
#include "transfer/bundle.h"

enum reason op_stage(struct job *job)
{
	struct growbuf *staged = &job->caller->staged;

	growbuf_append(staged, job->request.payload.data, job->request.payload.left, STAGE_MAX);
	if (staged->failed)
		return job_fail(job, REASON_BAD_INPUT,
				"One import can hold %d MiB, if memory allows. Split it up.",
				STAGE_MAX >> 20);
	return REASON_OK;
}

static struct growbuf take_staged(struct job *job)
{
	struct growbuf taken = job->caller->staged;

	job->caller->staged = (struct growbuf){0};
	return taken;
}

static enum reason import(struct job *job, const struct growbuf *users, unsigned bundle_version)
{
	enum reason reason = import_users(job, growbuf_reader(users), bundle_version);
	char note[NOTE_SIZE];

	message_format(note, sizeof(note), "from %s%s; users: %u",
		       bundle_version ? "a bundle" : "files",
		       job->request.flags & REQUEST_DRY_RUN ? ", dry run" : "", job->result.count);
	return job_finish(job, reason, (struct event_detail){.note = note});
}

enum reason op_import(struct job *job)
{
	CLEANUP(growbuf_free) struct growbuf entries = take_staged(job);

	return import(job, &entries, 0);
}

enum reason op_import_bundle(struct job *job)
{
	CLEANUP(growbuf_free) struct growbuf sealed = take_staged(job);
	CLEANUP(growbuf_free) struct growbuf plain = {0};
	const char *problem = NULL;

	switch (bundle_open(growbuf_reader(&sealed), job->request.payload, &plain)) {
	case BUNDLE_OPEN:
		return import(job, &plain, bundle_version_of(growbuf_reader(&sealed)));
	case BUNDLE_FOREIGN:
		problem = "This is not a bundle. Give a file that `stepupctl export` wrote.";
		break;
	case BUNDLE_NEWER:
		problem = "A later version wrote this bundle. Upgrade pam_stepup on this machine.";
		break;
	case BUNDLE_DAMAGED:
		problem = "The bundle is damaged or cut short. Copy it again, as a binary file.";
		break;
	case BUNDLE_WRONG_KEY:
		problem = "The passphrase or key file is wrong, or the bundle was tampered with. "
			  "Give the one that it was exported with.";
		break;
	default:
		return job_fail(job, REASON_SYSTEM_ERROR,
				"The bundle cannot be opened, which takes 128 MiB of memory. Free "
				"some, then try again.");
	}
	return job_fail(job, REASON_BAD_INPUT, "%s Nothing was changed.", problem);
}

struct export_state {
	struct job *job;
	struct auth_env env;
	struct passwd_cache accounts;
	struct growbuf plain;
};

static void export_free(struct export_state *state)
{
	auth_env_wipe(&state->env);
	passwd_cache_free(&state->accounts);
	growbuf_free(&state->plain);
}

/* One bad record fails it all: a backup with a gap would replace the one that could fill it. */
static enum reason export_user(struct export_state *state, const struct account *user)
{
	CLEANUP(record_free) struct record record = {0};
	struct job *job = state->job;
	enum reason reason = store_read(user, &record, &job->failure);
	char name[NAME_SIZE];

	if (reason == REASON_OK && record.count > 0) {
		reason = bundle_put_user(&state->plain, &state->env, &record);
		job->result.count++;
	}
	if (reason == REASON_OK)
		return REASON_OK;
	return job_fail(job, reason, "Nothing was exported, because of the user %s: %s",
			text_escape(user->name, name, sizeof(name)),
			failure_text(&job->failure, reason));
}

static enum reason export_file(void *context, const char *file, uint32_t uid)
{
	struct export_state *state = context;
	struct account user;

	if (uid == UID_NONE)
		return REASON_OK;
	switch (passwd_cache_by_uid(&state->accounts, uid, &user)) {
	case LOOKUP_FOUND:
		return export_user(state, &user);
	case LOOKUP_ABSENT:
		conv_say(&state->job->conv, "Left out uid %s, which no account has any longer.",
			 file);
		return REASON_OK;
	default:
		return job_fail(state->job, REASON_SYSTEM_ERROR,
				"Nothing was exported, because uid %s cannot be looked up. "
				"Check the name service, then try again.",
				file);
	}
}

static bool send_pieces(struct job *job, struct growbuf *sealed)
{
	for (size_t sent = 0; sent < sealed->len; sent += STAGE_PIECE_MAX) {
		size_t len =
			sealed->len - sent < STAGE_PIECE_MAX ? sealed->len - sent : STAGE_PIECE_MAX;
		struct writer piece = writer_on(sealed->data + sent, len);

		piece.len = len;
		if (!job_send_item(job, &piece))
			return false;
	}
	return true;
}

enum reason op_export(struct job *job)
{
	CLEANUP(export_free) struct export_state state = {.job = job};
	CLEANUP(growbuf_free) struct growbuf sealed = {0};
	char note[NOTE_SIZE];
	const bool one_user = job->request.user.name[0] != '\0';

	if (job->request.payload.left < PASSPHRASE_MIN)
		return REASON_BAD_INPUT;

	local_env(&job->failure, &state.env);

	enum reason reason = one_user ? export_user(&state, &job->user)
				      : store_list(export_file, &state, &job->failure);

	if (reason != REASON_OK)
		return reason;
	if (job->result.count == 0)
		return job_fail(job, REASON_NOT_ENROLLED,
				"There is nothing to export: %s enrolled. See `stepupctl report`.",
				one_user ? "that user has never" : "no one has");
	if (!bundle_seal(growbuf_reader(&state.plain), job->request.payload, BUNDLE_COST, &sealed))
		return job_fail(job, REASON_SYSTEM_ERROR,
				"The bundle cannot be sealed: that takes 128 MiB of memory, and it "
				"can hold %d MiB. Free some, or export users one by one.",
				STAGE_MAX >> 20);
	message_format(note, sizeof(note), "users: %u", job->result.count);
	return job_finish(job, send_pieces(job, &sealed) ? REASON_OK : REASON_SYSTEM_ERROR,
			  (struct event_detail){.note = note});
}
