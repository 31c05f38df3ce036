#include "helper/remote.h"

#include "api/public_record.h"
#include "base/text.h"
#include "fleet/cache.h"
#include "fleet/pace.h"
#include "fleet/rescue.h"
#include "fleet/unenrolled.h"
#include "helper/local.h"
#include "policy/userlist.h"

enum reason remote_call(struct job *job, enum api_call call, struct api_message *request,
			struct api_message *reply)
{
	struct call_options options = {job->options.fleet.timeout_s,
				       job->caller->uid == 0 && !job->for_module};
	struct event event = job_event(job, "", REASON_OK);

	if (event.cause &&
	    !pace_wait(event.cause->uid, job->caller->uid == 0 && job->conv.is_ssh_login,
		       options.timeout_s * 1000))
		return job_fail(
			job, REASON_STORE_BUSY,
			"This account is causing too many requests to the fleet. Try again.");
	text_escape(event.actor ? event.actor : "", request->actor, sizeof(request->actor));
	text_escape(event.service, request->service, sizeof(request->service));
	text_escape(event.tty, request->tty, sizeof(request->tty));
	text_escape(event.rhost, request->rhost, sizeof(request->rhost));
	return session_call(&job->caller->fleet, options, call, request, reply, &job->failure);
}

static bool was_cached_as_another(const struct account *user)
{
	CLEANUP(cached_free) struct cached cached = {0};

	return cache_read(user->uid, &cached) && strcmp(cached.record.name, user->name) != 0;
}

/* Not while the configuration leaves any doubt that the account is outside `local`. */
static void erase_local_copy(struct job *job, const struct account *user)
{
	CLEANUP(record_free) struct record record = {0};

	if (store_read(user, &record, &(struct failure){0}) != REASON_OK || record.count == 0 ||
	    job->config->error_count > 0 ||
	    userlist_includes(job->options.fleet.local, user) != MEMBERSHIP_NO)
		return;

	enum reason reason = local_erase(user);

	audit_write(&(struct event){.name = "fleet",
				    .user = user->name,
				    .allowed = reason == REASON_OK,
				    .reason = reason,
				    .detail = "local credentials erased",
				    .group = EVENT_CHANGE,
				    .cause = user});
}

static bool take_record(const struct account *user, const struct api_message *reply,
			uint64_t began_ms, struct snapshot *out)
{
	const struct record *record = &out->record;

	snapshot_free(out);
	if (!public_record_get(reply, &out->record, &out->enrolment) ||
	    strcmp(record->name, user->name) != 0)
		return false;
	out->record.uid = user->uid;
	out->boot_ms = began_ms;
	out->from_fleet = true;
	out->role = reply->role;
	out->enrolment.enrols_elsewhere = reply->role < ROLE_ENROLL;
	out->enrolment.needs_invitation = reply->invitation_required;
	out->was_forgotten = reply->forgotten;
	out->floor = (struct change_floor){reply->ruled_out, reply->invitation_required};
	/* From when it was asked for: the answer may have been slow. */
	out->lease.until_ms = began_ms + (reply->lease_ms < LEASE_MS ? reply->lease_ms : LEASE_MS);
	for (size_t i = 0; i < record->count; i++) {
		if (credential_is_active(&record->credentials[i]))
			lease_add(&out->lease, record->credentials[i].id);
	}
	return true;
}

/* Without a lease they do not count, but the next outage would give them one. */
static bool drop_rescue_tickets(uid_t uid)
{
	uint32_t dropped = 0;
	uint32_t id = rescue_id();
	struct lease before;

	lease_read(uid, &before);
	if (id == 0 || (before.count > 0 && !lease_lists(&before, id)))
		return true;
	return tickets_revoke(uid, id, &dropped);
}

void remote_forget_unenrolled(const struct job *job, const struct account *user)
{
	if (unenrolled_read(user, &(int64_t){0}) && job->config->error_count == 0 &&
	    userlist_includes(job->options.fleet.local, user) != MEMBERSHIP_YES)
		unenrolled_remove(user->uid);
}

static void keep_record(struct job *job, const struct account *user,
			const struct snapshot *snapshot)
{
	/* A process that was frozen must not put back what has been revoked meanwhile. */
	if (clock_now().boot_ms - snapshot->boot_ms > 2000 * (uint64_t)job->options.fleet.timeout_s)
		return;
	(void)drop_rescue_tickets(user->uid);
	lease_write(user->uid, &snapshot->lease);
	remote_forget_unenrolled(job, user);
	if (snapshot->enrolment.state == ENROLMENT_ACTIVE || !was_cached_as_another(user))
		cache_update(&snapshot->record);
	if (snapshot->record.count > 0)
		erase_local_copy(job, user);
}

enum reason remote_call_about(struct job *job, const struct account *user, enum api_call call,
			      struct api_message *request, struct api_message *reply,
			      struct snapshot *out)
{
	CLEANUP(snapshot_free) struct snapshot unwanted = {0};
	struct snapshot *snapshot = out ? out : &unwanted;
	uint64_t began_ms = clock_now().boot_ms;

	if (!text_is_printable(user->name))
		return job_fail(
			job, REASON_BAD_INPUT,
			"In a fleet, an account's name must be printable UTF-8 text. Rename "
			"this one, or list it under `local` in [fleet].");
	memcpy(request->user, user->name, sizeof(request->user));

	enum reason reason = remote_call(job, call, request, reply);

	if (reply->record.len == 0)
		return out && reason == REASON_OK ? REASON_SYSTEM_ERROR : reason;
	if (!take_record(user, reply, began_ms, snapshot))
		return REASON_RECORD_DAMAGED;
	if (!job->caller->fleet.is_trial && user->uid != UID_NONE)
		keep_record(job, user, snapshot);
	return reason;
}

enum reason remote_check_unenrolled(struct job *job, const struct account *user,
				    struct snapshot *snapshot)
{
	CLEANUP(record_free) struct record local = {0};

	if (snapshot->enrolment.state == ENROLMENT_ACTIVE || user->uid == UID_NONE)
		return REASON_OK;
	if (was_cached_as_another(user))
		return REASON_NAME_MISMATCH;

	enum reason reason = store_read(user, &local, &job->failure);

	/* Joining does not start a grace period again. */
	enrolment_seen_at(&snapshot->enrolment, local.first_seen_s);
	return reason == REASON_OK && record_is_enrolled(&local) ? REASON_NOT_PUSHED : reason;
}

enum reason remote_read(struct job *job, const struct account *user, bool start_grace,
			struct snapshot *out)
{
	CLEANUP(api_free) struct api_message request = {.start_grace = start_grace};
	CLEANUP(api_free) struct api_message reply = {0};
	enum reason reason = remote_call_about(job, user, CALL_LOOKUP, &request, &reply, out);

	return reason == REASON_OK ? remote_check_unenrolled(job, user, out) : reason;
}

void remote_describe_change(const struct change *change, struct api_message *request)
{
	request->change = 1 + change->type;
	request->new_kind = change->factor.kind;
	request->target = change->credential;
}

static void append_plain(const struct plain_credential *plain, struct growbuf *out)
{
	uint8_t data[sizeof(*plain) + 16];
	struct writer w = writer_on(data, sizeof(data));

	put_plain(&w, plain);
	if (plain->kind != KIND_NONE)
		growbuf_append_written(out, &w, API_REQUEST_MAX);
	explicit_bzero(data, sizeof(data));
}

static void fill_change(const struct job *job, const struct change *change,
			struct api_message *request)
{
	const struct authorization *authorization = &change->authorization;
	bool invites = change->type == CHANGE_INVITE;
	int64_t duration_s = change->invited_until_s - clock_now().wall_s;

	remote_describe_change(change, request);
	request->authorized_by = authorization->by;
	request->held = authorization->held;
	request->force = change->force;
	if (authorization->by == AUTHORIZED_BY_ROOT && job->actor.uid == job->user.uid)
		request->credential = authorization->proof.credential;
	if (invites && duration_s > 0)
		request->duration_s = (uint32_t)duration_s;
	memcpy(request->grant, authorization->grant, DIGEST_LEN);
	memcpy(request->invitation, invites ? change->invitation : authorization->invitation,
	       DIGEST_LEN);
	append_plain(&change->factor, &request->factor);
	append_plain(&change->recovery_set, &request->recovery_set);
}

enum reason remote_change(struct job *job, const struct change *change, struct change_result *out,
			  struct snapshot *after)
{
	CLEANUP(api_free) struct api_message request = {0};
	CLEANUP(api_free) struct api_message reply = {0};

	fill_change(job, change, &request);

	enum reason reason =
		remote_call_about(job, &job->user, CALL_CHANGE, &request, &reply, after);

	if (reason == REASON_OUTAGE || reason == REASON_CLIENT_FAILED)
		return job_fail(
			job, reason,
			"%.400s The change may have been made all the same: see `stepupctl list`.",
			failure_text(&job->failure, reason));
	if (reason != REASON_OK)
		return reason;
	*out = (struct change_result){
		.effect = reply.changed ? CHANGED_RECORD : CHANGED_NOTHING,
		.kind = reply.kind,
		.credential = reply.credential,
		.count = reply.count,
		.took_recovery_set = reply.took_recovery_set,
	};
	return REASON_OK;
}
