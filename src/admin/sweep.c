#include "admin/sweep.h"

#include "base/passwd_cache.h"
#include "base/text.h"
#include "helper/backend.h"
#include "helper/local.h"
#include "policy/userlist.h"

struct sweep {
	struct job *job;
	enum reason (*visit)(struct sweep *sweep, const struct account *user);
	struct passwd_cache accounts;
	bool unreachable;
	struct growbuf doomed; /* Of struct account. */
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

static enum reason run(struct sweep *sweep)
{
	enum reason reason = store_list(visit_owner, sweep, &sweep->job->failure);

	passwd_cache_free(&sweep->accounts);
	return reason;
}

static enum reason drop_tickets(struct sweep *sweep, const struct account *user)
{
	uint32_t dropped = 0;

	(void)sweep;
	return tickets_revoke(user->uid, 0, &dropped) ? REASON_OK : REASON_SYSTEM_ERROR;
}

enum reason sweep_tickets(struct job *job)
{
	return run(&(struct sweep){.job = job, .visit = drop_tickets});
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
	return run(&(struct sweep){.job = job, .visit = look_up});
}

static bool is_unknown_to_fleet(struct sweep *sweep, const struct account *user)
{
	CLEANUP(snapshot_free) struct snapshot snapshot = {0};

	if (!sweep->unreachable)
		sweep->unreachable = is_unanswered(backend_read(sweep->job, user, &snapshot));
	return snapshot.from_fleet && snapshot.record.count == 0 && !snapshot.was_forgotten;
}

bool sweep_keeps(struct job *job, const struct account *user)
{
	return !backend_is_fleet(job, user) ||
	       is_unknown_to_fleet(&(struct sweep){.job = job}, user);
}

/* A record that is damaged, or has another name, passes nobody, and is root's to resolve. */
static bool has_way_in(const struct account *user)
{
	CLEANUP(record_free) struct record record = {0};
	enum reason reason = store_read(user, &record, &(struct failure){0});

	if (reason == REASON_OK)
		return record_is_enrolled(&record) || record.invited_until_s > clock_now().wall_s;
	return reason != REASON_RECORD_DAMAGED && reason != REASON_NAME_MISMATCH;
}

static enum reason list_doomed(struct sweep *sweep, const struct account *user)
{
	struct job *job = sweep->job;
	char name[NAME_SIZE];

	if (is_unknown_to_fleet(sweep, user) || !has_way_in(user))
		return REASON_OK;
	if (userlist_includes(job->options.fleet.local, user) != MEMBERSHIP_NO)
		return job_fail(
			job, REASON_CONFLICT,
			"An entry of `local` cannot be looked up, so it is not certain that "
			"the credentials of %s may be erased. `stepupctl config check` names "
			"it. Fix or remove it, then try again.",
			text_escape(user->name, name, sizeof(name)));
	job->result.count++;
	growbuf_append(&sweep->doomed, user, sizeof(*user), SIZE_MAX);
	return sweep->doomed.failed ? REASON_SYSTEM_ERROR : REASON_OK;
}

enum reason sweep_before_leaving(struct job *job, uint32_t agreed)
{
	struct sweep sweep = {.job = job, .visit = list_doomed};
	bool erases = !(job->request.flags & REQUEST_DRY_RUN);

	job->result.count = 0;

	enum reason reason = run(&sweep);

	if (reason == REASON_OK && job->result.count > agreed)
		reason = job_fail(
			job, REASON_CONFLICT,
			"Nothing was changed. Leaving would now erase more credentials than "
			"it would have a moment ago. See `stepupctl fleet status`, then "
			"try again.");
	for (size_t i = 0; erases && reason == REASON_OK && i < job->result.count; i++) {
		struct account user;

		memcpy(&user, sweep.doomed.data + i * sizeof(user), sizeof(user));
		reason = local_erase(&user);
	}
	growbuf_free(&sweep.doomed);
	return reason;
}
