/* One request being served, and the ways to reach whoever sent it. */
#ifndef STEPUP_HELPER_JOB_H
#define STEPUP_HELPER_JOB_H

#include "common/audit.h"
#include "ipc/protocol.h"
#include "policy/config.h"

enum {
	CONFIG_REUSE_MS = 10 /* Nobody answers a prompt in so short a time. */
};

/* The wrong codes typed in this conversation, since its last success. */
struct typos {
	uid_t uid;
	uint32_t count;
	enum kind kind; /* What the last short one was taken for, and what it cost. */
	uint32_t cost;
};

struct caller {
	uid_t uid;                /* The real uid that started the helper. */
	pid_t pid;                /* Who made the socket. */
	uid_t cleared_admin;      /* The admin behind root who has been checked; 0 for none. */
	struct proof admin_proof; /* What they showed. Its amr is 0 if they were not asked. */
	struct typos typos;
	bool told_config_errors;
	uint64_t config_read_ms;
};

struct job {
	struct caller *caller;
	const struct config *config;
	struct request request; /* Already cleansed of what its sender may not say. */
	struct account user;    /* Whom it is about. */
	struct account actor;   /* Who is at the keyboard, and whose SSH agent that is. */
	bool for_module;
	struct options options;
	struct result result;

	/* For the operation's audit line. */
	enum kind kind;
	uint32_t credential;
	uint32_t authorized_by;
	char note[160];    /* For root's eyes only. */
	const char *event; /* The line that the operation still owes, or NULL. */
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

/* Writes and syncs the operation's line now, because a change is saved and a wait may follow. */
void job_audit_change(struct job *job);

/* REASON_OK, with a note in the log that there was nothing to do. */
MUST_CHECK enum reason job_unchanged(struct job *job);

/* After a wait for an answer: REASON_OK, unless the configuration has changed meanwhile. */
MUST_CHECK enum reason job_check_config(struct job *job);

/* For CLEANUP on a char[ANSWER_SIZE]. */
void typed_wipe(char (*typed)[ANSWER_SIZE]);

#endif
