/* One request being served, and the ways to reach whoever sent it. */
#ifndef STEPUP_JOB_H
#define STEPUP_JOB_H

#include "audit.h"
#include "config.h"
#include "protocol.h"

struct caller {
	uid_t uid;           /* The real uid that started the helper. */
	pid_t pid;           /* Who made the socket. */
	uid_t cleared_admin; /* The sudo user whose ticket has been checked; 0 for none. */
	bool told_mistakes;
};

struct job {
	struct caller *caller;
	const struct config *config;
	struct request request; /* Already cleansed of what its sender may not say. */
	struct account user;    /* Whom it is about. */
	struct account actor;   /* Who is at the keyboard, and whose SSH agent that is. */
	struct options options;
	struct result result;

	/* For the operation's audit line. */
	enum kind kind;
	uint32_t credential;
	char note[160]; /* For root's eyes only. */
};

/* False if there is no answer. Hold no lock on the store, and wipe `out`. */
MUST_CHECK PRINTF_LIKE(4, 5) bool job_ask(struct job *job, enum ask ask, char out[ANSWER_SIZE],
					  const char *format, ...);
/* Text that did not come from us must go through text_escape first. */
PRINTF_LIKE(3, 4) void job_say(struct job *job, enum say say, const char *format, ...);
MUST_CHECK bool job_send_item(struct job *job, const struct writer *item);

/* Gives `reason` a more exact text than its own, and returns it. */
MUST_CHECK PRINTF_LIKE(3, 4) enum reason
	job_fail(struct job *job, enum reason reason, const char *format, ...);
/* What to tell the person about `reason`, given any job_fail or store fault that led to it. */
const char *job_explain(struct job *job, enum reason reason);
/* Tells them, and forgets that text: for a failure that is followed by another try. */
void job_say_failure(struct job *job, enum reason reason);

/* An event with the job's user, service, terminal, host, actor, credential and note. */
struct event job_event(const struct job *job, const char *name, enum reason reason);
/* Writes that event, and forgets the credential and the note. */
void job_audit(struct job *job, const char *name, enum reason reason);

/* For CLEANUP on a char[ANSWER_SIZE]. */
void typed_wipe(char (*typed)[ANSWER_SIZE]);

#endif
