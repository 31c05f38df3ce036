#include "admin/sweep.h"

#include "base/passwd_cache.h"
#include "helper/backend.h"
#include "helper/local.h"

struct sweep {
	struct job *job;
	enum reason (*visit)(struct sweep *sweep, const struct account *user);
	struct passwd_cache accounts;
	bool unreachable;
};

static bool is_unanswered(enum reason reason)
{
	return reason_is_outage(reason) || reason == REASON_CLIENT_FAILED;
}

static enum reason visit_owner(void *context, const char *file, uint32_t uid)
{
	struct sweep *sweep = context;
	struct account user;

	(void)file;
	if (uid == UID_NONE || passwd_cache_by_uid(&sweep->accounts, uid, &user) != LOOKUP_FOUND ||
	    !backend_is_fleet(sweep->job, &user))
		return REASON_OK;
	return sweep->visit(sweep, &user);
}

static enum reason run(struct sweep sweep)
{
	enum reason reason = store_list(visit_owner, &sweep, &sweep.job->failure);

	passwd_cache_free(&sweep.accounts);
	return reason;
}

/* The look-up itself erases. */
static enum reason look_up(struct sweep *sweep, const struct account *user)
{
	CLEANUP(snapshot_free) struct snapshot snapshot = {0};
	enum reason reason = backend_read(sweep->job, user, &snapshot);

	return is_unanswered(reason) ? reason : REASON_OK;
}

enum reason sweep_known(struct job *job)
{
	return run((struct sweep){.job = job, .visit = look_up});
}

static bool is_unknown_to_fleet(struct sweep *sweep, const struct account *user)
{
	CLEANUP(snapshot_free) struct snapshot snapshot = {0};

	if (!sweep->unreachable)
		sweep->unreachable = is_unanswered(backend_read(sweep->job, user, &snapshot));
	return snapshot.from_fleet && snapshot.record.count == 0;
}

bool sweep_keeps(struct job *job, const struct account *user)
{
	return !backend_is_fleet(job, user) ||
	       is_unknown_to_fleet(&(struct sweep){.job = job}, user);
}

/* A record that is damaged, or has another name, passes nobody, and is root's to resolve. */
static enum reason erase_unless_unknown(struct sweep *sweep, const struct account *user)
{
	enum reason reason = is_unknown_to_fleet(sweep, user) ? REASON_OK : local_erase(user);

	return reason == REASON_RECORD_DAMAGED || reason == REASON_NAME_MISMATCH ? REASON_OK
										 : reason;
}

enum reason sweep_before_leaving(struct job *job)
{
	return run((struct sweep){.job = job, .visit = erase_unless_unknown});
}
