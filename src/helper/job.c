#include "helper/job.h"

#include "helper/harden.h"
#include "ipc/channel.h"
#include "store/files.h"

#include <stdarg.h>
#include <string.h>

void typed_wipe(char (*typed)[ANSWER_SIZE])
{
	explicit_bzero(*typed, sizeof(*typed));
}

static PRINTF_LIKE(4, 0) bool send_text(enum message_type type, unsigned style, size_t size,
					const char *format, va_list args)
{
	CLEANUP(message_wipe) struct message message = {0};
	struct writer w = message_writer(&message);
	char text[SAY_SIZE];

	(void)vsnprintf(text, size, format, args);
	put_u8(&w, (uint8_t)style);
	put_string(&w, text);
	explicit_bzero(text, sizeof(text));
	return channel_send(CHANNEL_FD, type, &w);
}

bool job_ask(struct job *job, enum ask ask, char out[ANSWER_SIZE], const char *format, ...)
{
	CLEANUP(message_wipe) struct message reply = {0};
	va_list args;

	(void)job;
	va_start(args, format);
	bool sent = send_text(MESSAGE_ASK, ask, RESULT_TEXT_SIZE, format, args);
	va_end(args);
	if (!sent || !channel_receive(CHANNEL_FD, &reply) || reply.type != MESSAGE_ANSWER)
		return false;

	struct reader r = message_reader(&reply);

	get_string(&r, out, ANSWER_SIZE);
	/* An answer came, so any Ctrl-C before it was meant for something else. */
	(void)harden_take_interrupt();
	return reader_done(&r);
}

void job_say(struct job *job, enum say say, const char *format, ...)
{
	va_list args;

	(void)job;
	va_start(args, format);
	/* If the other end is gone, the next question or the result finds that out. */
	(void)send_text(MESSAGE_SAY, say, SAY_SIZE, format, args);
	va_end(args);
}

bool job_send_item(struct job *job, const struct writer *item)
{
	(void)job;
	return channel_send(CHANNEL_FD, MESSAGE_ITEM, item);
}

enum reason job_fail(struct job *job, enum reason reason, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	(void)vsnprintf(job->result.text, sizeof(job->result.text), format, args);
	va_end(args);
	job->result.reason = reason;
	return reason;
}

const char *job_explain(struct job *job, enum reason reason)
{
	if (job->result.reason != reason)
		job->result.text[0] = '\0';
	job->result.reason = reason;
	if (reason == REASON_STORE_ERROR && !job->result.text[0])
		message_format(
			job->result.text, sizeof(job->result.text),
			"The credential store cannot be used: %s. Ask an administrator to run "
			"`stepupctl doctor`.",
			store_fault());
	return result_text(&job->result);
}

void job_say_failure(struct job *job, enum reason reason)
{
	job_say(job, SAY_TEXT, "%s", job_explain(job, reason));
	job->result.text[0] = '\0';
}

static enum event_group group_of(const struct job *job, enum reason reason)
{
	if (job->result.changed)
		return EVENT_CHANGE;
	return reason == REASON_PROVED || reason == REASON_WRONG_CODE ? EVENT_ATTEMPT
								      : EVENT_ROUTINE;
}

/* Root's own commands have no quota. What it asks for a PAM application is the user's doing. */
static const struct account *cause_of(const struct job *job)
{
	if (job->caller->uid != 0)
		return &job->actor;
	return job->for_module ? &job->user : NULL;
}

struct event job_event(const struct job *job, const char *name, enum reason reason)
{
	return (struct event){
		.name = name,
		.user = job->user.name,
		.service = job->request.service,
		.allowed = reason == REASON_OK || reason == REASON_PROVED,
		.reason = reason,
		.kind = job->kind,
		.credential = job->credential,
		.tty = job->request.tty,
		.rhost = job->request.rhost,
		/* Named for any caller but root, because such a caller chose the service name. */
		.actor = job->caller->uid != 0 || job->actor.uid != job->user.uid ? job->actor.name
										  : NULL,
		.authorized_by = job->authorized_by,
		.detail = reason == REASON_STORE_ERROR ? store_fault() : job->note,
		.group = group_of(job, reason),
		.cause = cause_of(job),
	};
}

void job_audit(struct job *job, const char *name, enum reason reason)
{
	struct event event = job_event(job, name, reason);

	audit_write(&event);
	job->kind = KIND_NONE;
	job->credential = 0;
	job->note[0] = '\0';
}

void job_audit_change(struct job *job)
{
	job->result.changed = true;

	struct event event = job_event(job, job->event, REASON_OK);

	/* A record holds only so many factors, revoked ones included, so these need no quota. */
	if (job->kind != KIND_NONE && job->kind != KIND_RECOVERY)
		event.cause = NULL;
	audit_write(&event);
	job->kind = KIND_NONE;
	job->credential = 0;
	job->note[0] = '\0';
	job->event = NULL;
}

enum reason job_check_config(struct job *job)
{
	if (clock_now().boot_ms - job->caller->config_read_ms < CONFIG_REUSE_MS ||
	    config_is_current(job->config))
		return REASON_OK;
	return job_fail(job, REASON_CONFLICT,
			"The configuration changed while you were being asked. Try again.");
}

enum reason job_unchanged(struct job *job)
{
	message_format(job->note, sizeof(job->note), "unchanged");
	return REASON_OK;
}
