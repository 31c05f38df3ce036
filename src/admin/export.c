#include "admin/export.h"

#include "base/passwd_cache.h"
#include "base/text.h"
#include "fleet/membership.h"
#include "helper/backend.h"
#include "helper/local.h"
#include "helper/remote.h"
#include "ipc/channel.h"
#include "transfer/bundle.h"

struct export_state {
	struct job *job;
	struct auth_env env;
	struct passwd_cache accounts;
	struct growbuf *plain;
	bool for_push;
};

static void export_free(struct export_state *state)
{
	auth_env_wipe(&state->env);
	passwd_cache_free(&state->accounts);
}

/* One bad record fails it all: a backup with a gap would replace the one that could fill it. */
static enum reason export_user(struct export_state *state, const struct account *user)
{
	CLEANUP(record_free) struct record record = {0};
	struct job *job = state->job;
	char name[NAME_SIZE];

	if (state->for_push && !backend_is_fleet(job, user))
		return REASON_OK;

	enum reason reason = store_read(user, &record, &job->failure);

	if (reason == REASON_OK && record.count > 0) {
		reason = bundle_put_user(state->plain, &state->env, &record);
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

static bool names_a_user(const struct job *job)
{
	return job->request.user.name[0] != '\0';
}

static enum reason export_local(struct job *job, bool for_push, struct growbuf *out)
{
	CLEANUP(export_free)
	struct export_state state = {.job = job, .plain = out, .for_push = for_push};

	local_env(&job->failure, &state.env);
	return names_a_user(job) ? export_user(&state, &job->user)
				 : store_list(export_file, &state, &job->failure);
}

enum reason export_for_push(struct job *job, struct growbuf *out)
{
	return export_local(job, true, out);
}

static enum reason export_fleet(struct job *job, struct growbuf *out)
{
	CLEANUP(api_free) struct api_message request = {0};

	if (names_a_user(job))
		memcpy(request.user, job->user.name, sizeof(request.user));
	do {
		CLEANUP(api_free) struct api_message reply = {0};
		enum reason reason = remote_call(job, CALL_EXPORT, &request, &reply);

		if (reason != REASON_OK)
			return reason;
		if (reply.bundle_version != BUNDLE_VERSION)
			return job_fail(job, REASON_BAD_INPUT,
					"The fleet's servers write another version of the bundle. "
					"Upgrade pam_stepup on this machine.");
		growbuf_append(out, reply.entries.data, reply.entries.len, STAGE_MAX);
		job->result.count += reply.count;
		memcpy(request.after, reply.after, sizeof(request.after));
	} while (request.after[0] && !out->failed);
	return REASON_OK;
}

enum reason export_users(struct job *job, struct growbuf *out)
{
	enum reason reason = job->user.uid == UID_NONE ? REASON_OK : export_local(job, false, out);

	if (reason != REASON_OK || !fleet_is_joined() ||
	    (names_a_user(job) && (job->result.count > 0 || !backend_is_fleet(job, &job->user))))
		return reason;
	reason = export_fleet(job, out);
	if (reason != REASON_NOT_PERMITTED || job->result.count == 0)
		return reason;
	conv_say(&job->conv, "This is not an admin host of its fleet, so the bundle holds only the "
			     "credentials in this machine's own store.");
	return REASON_OK;
}

bool send_in_pieces(struct job *job, struct reader bytes)
{
	while (bytes.left > 0 && !bytes.failed) {
		CLEANUP(message_wipe) struct message item = {0};
		struct writer w = message_writer(&item);
		struct reader piece = get_span(
			&bytes, bytes.left < STAGE_PIECE_MAX ? bytes.left : STAGE_PIECE_MAX);

		put_bytes(&w, piece.data, piece.left);
		if (!job_send_item(job, &w))
			return false;
	}
	return !bytes.failed;
}
