#include "helper/job.h"

#include "helper/harden.h"
#include "helper/loader.h"
#include "ipc/channel.h"

void snapshot_free(struct snapshot *snapshot)
{
	record_free(&snapshot->record);
	*snapshot = (struct snapshot){0};
}

void caller_forget_reads(struct caller *caller)
{
	caller->config_read_ms = 0;
	caller->recent_until_ms = 0;
}

static int channel_of(const struct conv *conv)
{
	return ((const struct caller *)conv->context)->channel;
}

static bool send_text(const struct conv *conv, enum message_type type, unsigned style,
		      const char *text)
{
	CLEANUP(message_wipe) struct message message = {0};
	struct writer w = message_writer(&message);

	put_u8(&w, (uint8_t)style);
	put_string(&w, text);
	return channel_send(channel_of(conv), type, &w);
}

static bool ask_caller(const struct conv *conv, enum ask ask, const char *prompt,
		       char out[ANSWER_SIZE])
{
	CLEANUP(message_wipe) struct message reply = {0};

	caller_forget_reads(conv->context);
	if (!send_text(conv, MESSAGE_ASK, ask, prompt) ||
	    !channel_receive(channel_of(conv), &reply) || reply.type != MESSAGE_ANSWER)
		return false;

	struct reader r = message_reader(&reply);

	get_string(&r, out, ANSWER_SIZE);
	/* An answer came, so any Ctrl-C before it was meant for something else. */
	(void)harden_take_interrupt();
	return reader_done(&r);
}

static void tell_caller(const struct conv *conv, enum say say, const char *text)
{
	/* If the other end is gone, the next question or the result finds that out. */
	(void)send_text(conv, MESSAGE_SAY, say, text);
}

static void show_qr(const struct conv *conv, const char *issuer, const char *base32)
{
	const struct extras *extras = extras_load();

	if (extras)
		extras->qr_say(conv, issuer, base32);
}

void job_connect(struct job *job)
{
	job->conv = (struct conv){
		.ask = ask_caller,
		.say = tell_caller,
		.show_qr = show_qr,
		.interrupted = harden_take_interrupt,
		.context = job->caller,
		.failure = &job->failure,
		.options = &job->options,
		.user = &job->user,
		.actor = &job->actor,
		.agent = job->request.agent,
		.rhost = job->request.rhost,
		.is_ssh_login = job->request.flags & REQUEST_REMOTE,
		.operand = job->request.payload,
	};
}

bool job_send_item(const struct job *job, const struct writer *item)
{
	return channel_send(job->caller->channel, MESSAGE_ITEM, item);
}

static enum event_group group_of(const struct job *job, enum reason reason)
{
	if (job->result.changed)
		return EVENT_CHANGE;
	return reason == REASON_PROVED || reason == REASON_WRONG_CODE ? EVENT_ATTEMPT
								      : EVENT_ROUTINE;
}

/* Root's own commands have no quota. What it asks for a PAM application counts for the user. */
static const struct account *cause_of(const struct job *job)
{
	if (job->caller->uid != 0)
		return &job->actor;
	return job->for_module ? &job->user : NULL;
}

struct event job_event(const struct job *job, const char *name, enum reason reason)
{
	/* Any caller but root chose the service name, and so is always named. */
	bool names_actor = job->caller->uid != 0 || job->actor.uid != job->user.uid;

	return (struct event){
		.name = name,
		.user = job->user.name,
		.service = job->request.service,
		.allowed = reason == REASON_OK || reason == REASON_PROVED,
		.reason = reason,
		.tty = job->request.tty,
		.rhost = job->request.rhost,
		.actor = names_actor ? job->actor.name : NULL,
		.authorized_by = job->authorized_by,
		.detail = failure_note(&job->failure, reason),
		.group = group_of(job, reason),
		.cause = cause_of(job),
	};
}

static struct event detailed_event(const struct job *job, const char *name, enum reason reason,
				   struct event_detail detail)
{
	struct event event = job_event(job, name, reason);

	event.kind = detail.kind;
	event.credential = detail.credential;
	if (!*event.detail)
		event.detail = detail.note;
	return event;
}

void job_audit(const struct job *job, const char *name, enum reason reason,
	       struct event_detail detail)
{
	struct event event = detailed_event(job, name, reason, detail);

	audit_write(&event);
}

enum reason job_finish(struct job *job, enum reason reason, struct event_detail detail)
{
	struct event event = detailed_event(job, job->event, reason, detail);

	/* A record holds only so many factors, revoked ones included, so these need no quota. */
	if (job->result.changed && detail.kind != KIND_NONE && detail.kind != KIND_RECOVERY)
		event.cause = NULL;
	audit_write(&event);
	job->event = NULL;
	return reason;
}

enum reason job_check_config(struct job *job)
{
	if (clock_now().boot_ms - job->caller->config_read_ms < REUSE_MS ||
	    config_is_current(job->config))
		return REASON_OK;
	return job_fail(job, REASON_CONFLICT,
			"The configuration changed while you were being asked. Try again.");
}
