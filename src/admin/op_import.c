/* Import and export. Secrets leave the helper only inside a sealed bundle. */
#include "admin/import.h"
#include "base/file.h"
#include "base/passwd_cache.h"
#include "base/paths.h"
#include "base/text.h"
#include "helper/loader.h"
#include "helper/ops.h"
#include "store/files.h"
#include "transfer/bundle.h"

#include <errno.h>
#include <fcntl.h>

/* What is too large for one request, gathered for the next import. */
static struct growbuf stage;

enum reason op_stage(struct job *job)
{
	growbuf_append(&stage, job->request.payload.data, job->request.payload.left, STAGE_MAX);
	if (stage.failed)
		return job_fail(job, REASON_BAD_INPUT,
				"One import can hold %d MiB, if memory allows. Split it up.",
				STAGE_MAX >> 20);
	return REASON_OK;
}

static struct growbuf stage_take(void)
{
	struct growbuf taken = stage;

	stage = (struct growbuf){0};
	return taken;
}

static enum reason import(struct job *job, const struct growbuf *users, unsigned bundle_version)
{
	enum reason reason = import_users(job, growbuf_reader(users), bundle_version);

	message_format(job->note, sizeof(job->note), "from %s%s; users: %u",
		       bundle_version ? "a bundle" : "files",
		       job->request.flags & REQUEST_DRY_RUN ? ", dry run" : "", job->result.count);
	return reason;
}

enum reason op_import(struct job *job)
{
	CLEANUP(growbuf_free) struct growbuf offers = stage_take();

	return import(job, &offers, 0);
}

enum reason op_import_bundle(struct job *job)
{
	CLEANUP(growbuf_free) struct growbuf sealed = stage_take();
	CLEANUP(growbuf_free) struct growbuf plain = {0};
	const struct extras *extras = extras_load();
	const char *problem = NULL;

	if (!extras)
		return REASON_HELPER_FAILED;
	switch (extras->bundle_open(growbuf_reader(&sealed), job->request.payload, &plain)) {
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

/* One bad record fails it all: a backup with a gap would replace the one that could fill it. */
static enum reason export_user(struct job *job, const struct account *user, struct growbuf *plain)
{
	CLEANUP(record_free) struct record record = {0};
	enum reason reason = store_read(user, &record);
	char name[NAME_SIZE];
	char cause[RESULT_TEXT_SIZE];

	if (reason == REASON_OK && record.count > 0) {
		reason = bundle_put_user(plain, &record);
		job->result.count++;
	}
	if (reason == REASON_OK)
		return REASON_OK;
	message_format(cause, sizeof(cause), "%s", job_explain(job, reason));
	return job_fail(job, reason, "Nothing was exported, because of the user %s: %s",
			text_escape(user->name, name, sizeof(name)), cause);
}

static enum reason export_everyone(struct job *job, struct growbuf *plain)
{
	CLEANUP(passwd_cache_free) struct passwd_cache accounts = {0};
	CLEANUP(fd_close) int dir = dir_open_trusted(AT_FDCWD, STORE_USERS_DIR, false);
	CLEANUP(dir_close) DIR *list = dir < 0 ? NULL : dir_list(dir);
	enum reason reason = REASON_OK;

	if (!list && errno == ENOENT)
		return REASON_OK;
	while (list && reason == REASON_OK) {
		errno = 0;

		const struct dirent *entry = readdir(list);
		struct account user;
		uint64_t uid = 0;

		if (!entry && errno == 0)
			return REASON_OK;
		if (!entry)
			break;
		if (!number_parse(entry->d_name, UID_NONE, &uid))
			continue;

		enum lookup lookup = passwd_cache_by_uid(&accounts, (uid_t)uid, &user);

		if (lookup == LOOKUP_FAILED)
			return job_fail(job, REASON_SYSTEM_ERROR,
					"Nothing was exported, because uid %s cannot be looked up. "
					"Check the name service, then try again.",
					entry->d_name);
		if (lookup == LOOKUP_FOUND)
			reason = export_user(job, &user, plain);
		else
			job_say(job, SAY_TEXT, "Left out uid %s, which no account has any longer.",
				entry->d_name);
	}
	if (reason != REASON_OK)
		return reason;
	return job_fail(job, REASON_SYSTEM_ERROR, "%s cannot be listed. Run `stepupctl doctor`.",
			STORE_USERS_DIR);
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
	CLEANUP(growbuf_free) struct growbuf plain = {0};
	CLEANUP(growbuf_free) struct growbuf sealed = {0};
	const bool one_user = job->request.user.name[0] != '\0';
	const struct extras *extras = extras_load();

	if (!extras)
		return REASON_HELPER_FAILED;
	if (job->request.payload.left < PASSPHRASE_MIN)
		return REASON_BAD_INPUT;

	enum reason reason =
		one_user ? export_user(job, &job->user, &plain) : export_everyone(job, &plain);

	if (reason != REASON_OK)
		return reason;
	if (job->result.count == 0)
		return job_fail(job, REASON_NOT_ENROLLED,
				"There is nothing to export: %s enrolled. See `stepupctl report`.",
				one_user ? "that user has never" : "no one has");
	if (!extras->bundle_seal(growbuf_reader(&plain), job->request.payload, BUNDLE_COST,
				 &sealed))
		return job_fail(job, REASON_SYSTEM_ERROR,
				"The bundle cannot be sealed: that takes 128 MiB of memory, and it "
				"can hold %d MiB. Free some, or export users one by one.",
				STAGE_MAX >> 20);
	message_format(job->note, sizeof(job->note), "users: %u", job->result.count);
	return send_pieces(job, &sealed) ? REASON_OK : REASON_SYSTEM_ERROR;
}
