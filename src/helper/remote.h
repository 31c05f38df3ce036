/* A user's credentials in the fleet: looking them up, and changing them. */
#ifndef STEPUP_HELPER_REMOTE_H
#define STEPUP_HELPER_REMOTE_H

#include "auth/change.h"
#include "helper/job.h"

/* As session_call, with the job's actor, service, terminal and remote host. */
MUST_CHECK enum reason remote_call(struct job *job, enum api_call call, struct api_message *request,
				   struct api_message *reply);

/*
 * The same about one user. If the reply has their record, this renews their lease and the cache,
 * erases what the local store has of them, and fills in `out` unless that is NULL.
 */
MUST_CHECK enum reason remote_call_about(struct job *job, const struct account *user,
					 enum api_call call, struct api_message *request,
					 struct api_message *reply, struct snapshot *out);

/* Someone whom the server calls unenrolled is a fault if this machine knows better. */
MUST_CHECK enum reason remote_read(struct job *job, const struct account *user, bool start_grace,
				   struct snapshot *out);

/* That check by itself. */
MUST_CHECK enum reason remote_check_unenrolled(struct job *job, const struct account *user,
					       struct snapshot *snapshot);

/* Says in the request what a change is, or what a proof is for. */
void remote_describe_change(const struct change *change, struct api_message *request);

MUST_CHECK enum reason remote_change(struct job *job, const struct change *change,
				     struct change_result *out, struct snapshot *after);

/* If the account has left `local`: it may now enrol in the fleet, and then be listed again. */
void remote_forget_unenrolled(const struct job *job, const struct account *user);

#endif
