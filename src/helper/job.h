/* One request being served, and the connection that it came on. */
#ifndef STEPUP_HELPER_JOB_H
#define STEPUP_HELPER_JOB_H

#include "auth/change.h"
#include "auth/verify.h"
#include "base/growbuf.h"
#include "common/audit.h"
#include "fleet/session.h"
#include "ipc/protocol.h"
#include "policy/change_rule.h"
#include "ticket/lease.h"

enum {
	REUSE_MS = 10 /* For what was read earlier, with no prompt in between. */
};

/* A user's record as read with no lock. Starts zeroed. */
struct snapshot {
	struct record record;
	struct enrolment enrolment;
	uint64_t boot_ms; /* After a change: a moment at which the record was so. */

	bool from_fleet; /* The record then holds no secrets. */
	bool in_outage;  /* It then holds only what may be used meanwhile. */
	enum reason outage_cause;
	char outage_text[RESULT_TEXT_SIZE];
	bool was_forgotten; /* The fleet has erased or renamed an earlier person of this name. */
	enum role role;     /* This host's. */
	struct change_floor floor;
	struct lease lease;
};

/* What lasts from one request to the next. */
struct caller {
	int channel;
	uid_t uid;                /* The real uid that started the helper. */
	pid_t pid;                /* Who made the socket. */
	uid_t checked_admin;      /* The admin behind root who has been checked; 0 for none. */
	struct proof admin_proof; /* What they showed. Its amr is 0 if they were not asked. */
	uid_t typos_uid;
	struct typos typos;
	struct snapshot recent; /* From the last look-up, for a prompt that follows at once. */
	uint64_t recent_until_ms;
	struct growbuf staged; /* What is too large for one request, for the next import. */
	bool told_config_errors;
	uint64_t config_read_ms;
	struct session fleet;
};

struct job {
	struct caller *caller;
	const struct config *config;
	struct request request; /* Without what its sender is not trusted to say. */
	struct account user;    /* Whom it is about. */
	struct account actor;   /* Who is at the keyboard. */
	bool for_module;
	bool ignores_local; /* The user's factors are looked for in the fleet, whatever `local`
			       says. */
	struct options options;
	struct conv conv;
	uint32_t authorized_by; /* The credential whose proof allows a change. */
	struct change *purpose; /* The change that a fleet's proof is being asked for, or NULL. */
	const char *event;      /* The operation's audit line, until that is written. */

	struct failure failure;
	struct result result; /* The reply. Dispatch adds the reason and its text. */
};

/* What an audit line says beyond the job's own facts. */
struct event_detail {
	enum kind kind;
	uint32_t credential;
	const char *note; /* For root's eyes only. */
};

#define NO_DETAIL ((struct event_detail){0})

void snapshot_free(struct snapshot *snapshot);

/* At a prompt: the configuration and the record will be read again. */
void caller_forget_reads(struct caller *caller);

/* Points job->conv at this job. Call it again on a copy. */
void job_connect(struct job *job);

MUST_CHECK bool job_send_item(const struct job *job, const struct writer *item);

/* Gives a reason a more exact text than its own, and returns the reason. */
#define job_fail(job, ...) failure_set(&(job)->failure, __VA_ARGS__)

/* An event with the job's user, service, terminal, remote host and actor. */
struct event job_event(const struct job *job, const char *name, enum reason reason);
void job_audit(const struct job *job, const char *name, enum reason reason,
	       struct event_detail detail);

/*
 * Writes the operation's own line now, synced if job->result.changed. Otherwise dispatch writes one
 * without detail. Returns `reason`.
 */
enum reason job_finish(struct job *job, enum reason reason, struct event_detail detail);

/* After a wait for an answer: REASON_OK, unless the configuration has changed meanwhile. */
MUST_CHECK enum reason job_check_config(struct job *job);

#endif
