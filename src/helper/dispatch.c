#include "helper/dispatch.h"

#include "base/paths.h"
#include "base/text.h"
#include "helper/authorize.h"
#include "helper/ops.h"
#include "ipc/channel.h"

#include <string.h>

enum {
	ROOT_ONLY = 1 << 0,
	GUARDED =
		1
		<< 1, /* Changes or exports credentials: root through sudo shows a ticket first. */
	FOR_MODULE = 1 << 2, /* Runs under the policy of the request's service. */
};

static const struct operation {
	enum reason (*run)(struct job *job);
	unsigned flags;
	const char
		*event; /* NULL if it logs for itself, or neither decides nor changes anything. */
} operations[OP_COUNT] = {
	[OP_LOOKUP] = {op_lookup, ROOT_ONLY | FOR_MODULE, NULL},
	[OP_DECIDE] = {op_decide, FOR_MODULE, NULL},
	[OP_CHALLENGE] = {op_challenge, FOR_MODULE, NULL},
	[OP_SPLIT] = {op_split, FOR_MODULE, NULL},
	[OP_SSH_LOGIN] = {op_ssh_login, ROOT_ONLY | FOR_MODULE, NULL},
	[OP_FIRST_ENROLL] = {op_first_enroll, ROOT_ONLY | FOR_MODULE, "enroll"},
	[OP_CHECK] = {op_check, 0, NULL},
	[OP_STATUS] = {op_status, 0, NULL},
	[OP_VERIFY] = {op_verify, 0, NULL},
	[OP_RUN] = {op_run, 0, NULL},
	[OP_LOCK] = {op_lock, 0, "lock"},
	[OP_LIST] = {op_list, 0, NULL},
	[OP_ENROLL] = {op_enroll, GUARDED, "enroll"},
	[OP_REVOKE] = {op_revoke, GUARDED, "revoke"},
	[OP_RECOVERY] = {op_recovery, GUARDED, "recovery"},
	[OP_ADD] = {op_add, ROOT_ONLY | GUARDED, "enroll"},
	[OP_UNLOCK] = {op_unlock, ROOT_ONLY | GUARDED, "unlock"},
	[OP_RESET] = {op_reset, ROOT_ONLY | GUARDED, "reset"},
	[OP_ADOPT] = {op_adopt, ROOT_ONLY | GUARDED, "adopt"},
	[OP_INVITE] = {op_invite, ROOT_ONLY | GUARDED, "invite"},
	[OP_STAGE] = {op_stage, ROOT_ONLY, NULL},
	[OP_IMPORT] = {op_import, ROOT_ONLY | GUARDED, "import"},
	[OP_IMPORT_BUNDLE] = {op_import_bundle, ROOT_ONLY | GUARDED, "import"},
	[OP_EXPORT] = {op_export, ROOT_ONLY | GUARDED, "export"},
	[OP_CHECK_ADMIN] = {op_check_admin, ROOT_ONLY | GUARDED, NULL},
	[OP_CHECK_PROOF] = {op_check_proof, FOR_MODULE, NULL},
};

/* Nothing that someone other than root says about who or where they are is believed. */
static enum reason identify_user(struct job *job)
{
	struct request *request = &job->request;

	request->tty[0] = request->rhost[0] = '\0';
	request->flags &= REQUEST_RETRY | REQUEST_ELEVATE | REQUEST_REMOTE | REQUEST_FORCE;
	job->actor.uid = job->caller->uid;
	if (account_by_uid(job->caller->uid, &job->user) != LOOKUP_FOUND)
		return REASON_UNKNOWN_USER;
	job->actor = job->user;
	if (request->user.name[0] && request->user.uid != job->caller->uid)
		return REASON_NOT_PERMITTED;
	return REASON_OK;
}

static enum reason identify_for_root(struct job *job)
{
	const struct request *request = &job->request;

	job->user = request->user;
	job->actor = (struct account){.name = "root"};
	if (!job->user.name[0] && account_by_uid(0, &job->user) != LOOKUP_FOUND)
		return REASON_UNKNOWN_USER;
	if (request->actor == job->user.uid)
		job->actor = job->user;
	else if (request->actor != UID_NONE && request->actor != 0 &&
		 account_by_uid(request->actor, &job->actor) != LOOKUP_FOUND)
		return REASON_UNKNOWN_USER;
	return REASON_OK;
}

/* The module does this for itself. */
static void tell_config_errors(struct job *job)
{
	if (job->config->error_count == 0 || job->caller->told_config_errors)
		return;
	job->caller->told_config_errors = true;
	job_say(job, SAY_TEXT, "%s\n%s", config_error(job->config, 0),
		reason_text(REASON_BAD_CONFIG));

	struct event event = job_event(job, "config", REASON_BAD_CONFIG);

	event.detail = config_error(job->config, 0);
	audit_write(&event);
}

static enum reason admit(struct job *job, const struct operation *operation)
{
	struct request *request = &job->request;
	bool root = job->caller->uid == 0;
	enum reason reason = root ? identify_for_root(job) : identify_user(job);

	if (!request->tty[0])
		process_terminal_name(request->tty);
	if (!request->service[0])
		message_format(request->service, sizeof(request->service), OWN_SERVICE);
	config_options(job->config, operation->flags & FOR_MODULE ? request->service : OWN_SERVICE,
		       &job->options);
	if (reason != REASON_OK)
		return reason;
	if (!root && (operation->flags & ROOT_ONLY))
		return REASON_NOT_PERMITTED;
	if (!text_is_printable(request->label))
		return job_fail(
			job, REASON_BAD_INPUT,
			"A label must be UTF-8 text with no control characters. Choose another.");
	if (!(operation->flags & FOR_MODULE))
		tell_config_errors(job);
	return root && (operation->flags & GUARDED) ? authority_of_admin(job) : REASON_OK;
}

static void run(struct job *job)
{
	const struct operation *operation = &operations[job->request.op];

	job->event = operation->event;
	job->for_module = operation->flags & FOR_MODULE;

	enum reason reason = admit(job, operation);
	bool admitted = reason == REASON_OK;

	if (admitted)
		reason = operation->run(job);
	(void)job_explain(job, reason);
	if (job->event || !admitted)
		job_audit(job, job->event ? job->event : "request", reason);
}

static void refresh_config(struct caller *caller, struct config *config)
{
	uint64_t now_ms = clock_now().boot_ms;

	if (caller->config_read_ms != 0 && now_ms - caller->config_read_ms < CONFIG_REUSE_MS)
		return;
	config_free(config);
	config_load(config);
	caller->config_read_ms = now_ms;
}

bool dispatch_serve(struct caller *caller)
{
	CLEANUP(config_free) struct config config = {0};

	for (;;) {
		CLEANUP(message_wipe) struct message message = {0};
		struct job job = {.caller = caller, .config = &config};

		if (!channel_receive(CHANNEL_FD, &message))
			return true;

		struct reader r = message_reader(&message);
		struct writer w = message_writer(&message);

		get_request(&r, &job.request);
		if (message.type != MESSAGE_REQUEST || !reader_done(&r))
			return false;
		refresh_config(caller, &config);
		run(&job);
		if (job.request.old_sender)
			put_result_head(&w, &job.result);
		else
			put_result(&w, &job.result);
		if (!channel_send(CHANNEL_FD, MESSAGE_RESULT, &w))
			return false;
	}
}
