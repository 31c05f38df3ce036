/* Import and export. Secrets leave this program only inside a sealed bundle. */
#include "admin/bundle_seal.h"
#include "admin/export.h"
#include "admin/import.h"
#include "admin/ops.h"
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
	enum reason reason =
		import_users(job, growbuf_reader(users), bundle_version, IMPORT_REPORTED);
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

enum reason op_export(struct job *job)
{
	CLEANUP(growbuf_free) struct growbuf plain = {0};
	CLEANUP(growbuf_free) struct growbuf sealed = {0};
	char note[NOTE_SIZE];
	const bool one_user = job->request.user.name[0] != '\0';

	if (job->request.payload.left < PASSPHRASE_MIN)
		return REASON_BAD_INPUT;

	enum reason reason = export_users(job, &plain);

	if (reason != REASON_OK)
		return reason;
	if (job->result.count == 0)
		return job_fail(job, REASON_NOT_ENROLLED,
				"There is nothing to export: %s enrolled. See `stepupctl report`.",
				one_user ? "that user has never" : "no one has");
	if (!bundle_seal(growbuf_reader(&plain), job->request.payload, BUNDLE_COST, &sealed))
		return job_fail(job, REASON_SYSTEM_ERROR,
				"The bundle cannot be sealed: that takes 128 MiB of memory, and it "
				"can hold %d MiB. Free some, or export users one by one.",
				STAGE_MAX >> 20);
	message_format(note, sizeof(note), "users: %u", job->result.count);
	return job_finish(
		job, send_in_pieces(job, growbuf_reader(&sealed)) ? REASON_OK : REASON_SYSTEM_ERROR,
		(struct event_detail){.note = note});
}
