/* What root does for one user, and the list of users. */
#include "admin/ops.h"
#include "factors/recovery/recovery.h"
#include "helper/authorize.h"
#include "helper/backend.h"
#include "helper/ops.h"
#include "ipc/channel.h"
#include "store/files.h"

enum {
	INVITATION_DEFAULT_S = 24 * 60 * 60
};

enum reason op_add(struct job *job)
{
	CLEANUP(change_wipe)
	struct change change = {.type = CHANGE_ADD, .authorization = authorization_of_root(job)};

	get_plain(&job->request.payload, &change.factor);
	if (!reader_done(&job->request.payload))
		return REASON_BAD_INPUT;
	return change_and_send_codes(job, &change);
}

static enum reason change_as_root(struct job *job, struct change *change)
{
	CLEANUP(snapshot_free) struct snapshot after = {0};
	struct change_result result;

	change->authorization = authorization_of_root(job);
	return make_change(job, change, &result, &after);
}

enum reason op_unlock(struct job *job)
{
	return change_as_root(job, &(struct change){.type = CHANGE_UNLOCK});
}

enum reason op_invite(struct job *job)
{
	CLEANUP(typed_wipe) char token[ANSWER_SIZE] = "";
	CLEANUP(typed_wipe) char item[ANSWER_SIZE] = "";
	struct writer w = writer_on(item, sizeof(item));
	uint32_t duration_s = job->request.duration_s;
	struct change change = {
		.type = CHANGE_INVITE,
		.invited_until_s =
			clock_now().wall_s +
			(duration_s == DURATION_NONE ? INVITATION_DEFAULT_S : duration_s),
	};

	if (!recovery_code_make(token) || !invitation_hash(token, change.invitation))
		return REASON_SYSTEM_ERROR;

	enum reason reason = backend_check_local(job);

	if (reason == REASON_OK)
		reason = change_as_root(job, &change);
	put_string(&w, token);
	put_u64(&w, (uint64_t)change.invited_until_s);
	return reason != REASON_OK || job_send_item(job, &w) ? reason : REASON_SYSTEM_ERROR;
}

enum reason op_check_admin(struct job *job)
{
	(void)job;
	return REASON_OK; /* Dispatch has done it. */
}

struct file_list {
	const struct job *job;
	struct message item;
	struct writer w;
};

static enum reason send_files(struct file_list *list)
{
	bool sent = job_send_item(list->job, &list->w);

	list->w = message_writer(&list->item);
	return sent ? REASON_OK : REASON_SYSTEM_ERROR;
}

static enum reason add_file(void *context, const char *file, uint32_t uid)
{
	struct file_list *list = context;

	put_string(&list->w, file);
	put_u32(&list->w, uid);
	return list->w.len > MESSAGE_MAX / 2 ? send_files(list) : REASON_OK;
}

enum reason op_list_store(struct job *job)
{
	struct file_list list = {.job = job};

	list.w = message_writer(&list.item);

	enum reason reason = store_list(add_file, &list, &job->failure);

	return reason == REASON_OK ? send_files(&list) : reason;
}
