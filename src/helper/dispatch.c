#include "helper/dispatch.h"

#include "base/paths.h"
#include "base/text.h"
#include "helper/admin_check.h"
#include "helper/harden.h"
#include "ipc/channel.h"

#include <sys/socket.h>
#include <unistd.h>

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
	if (request->actor == job->user.uid && request->actor != UID_NONE)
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
	conv_say(&job->conv, "%s\n%s", config_error(job->config, 0),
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
	job_connect(job);
	if (reason != REASON_OK)
		return reason;
	if (!operation->run || (!root && (operation->flags & ROOT_ONLY)))
		return REASON_NOT_PERMITTED;
	if (!text_is_printable(request->label))
		return job_fail(
			job, REASON_BAD_INPUT,
			"A label must be UTF-8 text with no control characters. Choose another.");
	if (!(operation->flags & FOR_MODULE))
		tell_config_errors(job);
	return root && (operation->flags & CHECKS_ADMIN) ? admin_check(job) : REASON_OK;
}

static void run(struct job *job, const struct operation *operation)
{
	job->event = operation->event;
	job->for_module = operation->flags & FOR_MODULE;

	enum reason reason = admit(job, operation);
	bool admitted = reason == REASON_OK;

	if (admitted)
		reason = operation->run(job);
	job->result.reason = reason;
	if (job->failure.reason == reason)
		memcpy(job->result.text, job->failure.text, sizeof(job->result.text));
	if (job->event || !admitted)
		job_audit(job, job->event ? job->event : "request", reason, NO_DETAIL);
}

static void refresh_config(struct caller *caller, struct config *config)
{
	uint64_t now_ms = clock_now().boot_ms;

	if (caller->config_read_ms != 0 && now_ms - caller->config_read_ms < REUSE_MS)
		return;
	config_free(config);
	config_load(config);
	caller->config_read_ms = now_ms;
}

/* False if the caller sent something malformed. */
static bool serve(struct caller *caller, const struct operation operations[OP_COUNT])
{
	CLEANUP(config_free) struct config config = {0};

	for (;;) {
		CLEANUP(message_wipe) struct message message = {0};
		struct job job = {.caller = caller, .config = &config};

		if (!channel_receive(caller->channel, &message))
			return true;

		struct reader r = message_reader(&message);
		struct writer w = message_writer(&message);

		get_request(&r, &job.request);
		if (message.type != MESSAGE_REQUEST || !reader_done(&r))
			return false;
		/* The module has shown the prompt for this one itself. */
		if (job.request.op == OP_SPLIT)
			caller_forget_reads(caller);
		refresh_config(caller, &config);
		run(&job, &operations[job.request.op]);
		if (job.request.old_sender)
			put_result_head(&w, &job.result);
		else
			put_result(&w, &job.result);
		if (!channel_send(caller->channel, MESSAGE_RESULT, &w))
			return false;
	}
}

static bool find_peer(struct caller *caller)
{
	struct ucred peer;
	socklen_t len = sizeof(peer);

	if (getsockopt(caller->channel, SOL_SOCKET, SO_PEERCRED, &peer, &len) != 0)
		return false;
	/* Anyone can connect to a socket that init listens on, and so pass init off as the peer. */
	caller->pid = peer.uid == caller->uid ? peer.pid : 0;
	return true;
}

static void caller_free(struct caller *caller)
{
	snapshot_free(&caller->recent);
	growbuf_free(&caller->staged);
	session_free(&caller->fleet);
}

int dispatch_main(const char *program, int argc, const struct operation operations[OP_COUNT])
{
	CLEANUP(caller_free) struct caller caller = {.channel = CHANNEL_FD, .uid = getuid()};

	if (argc > 1 || !find_peer(&caller)) {
		/* The caller chose stderr, so it is written with the caller's rights. */
		if (setuid(caller.uid) == 0)
			(void)fprintf(
				stderr,
				"%s is not meant to be run by hand. See `stepupctl --help`.\n",
				program);
		return 2;
	}
	if (!harden())
		return 3;
	return serve(&caller, operations) ? 0 : 1;
}
