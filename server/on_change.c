/* Changes to one person's credentials. */
#include "grant.h"
#include "handlers.h"
#include "receipt.h"

enum {
	INVITATION_MAX_S = 90 * 24 * 60 * 60
};

/* A host sends the hash of a token. That is hashed again, or the database would hold the secret. */
static void hash_invitation(const struct call *call, uint8_t out[DIGEST_LEN])
{
	digest(NULL, call->in.invitation, sizeof(call->in.invitation), out);
}

enum reason on_invitation(struct call *call)
{
	CLEANUP(person_free) struct person person = {0};
	enum reason reason = person_load(call, call->in.user, PERSON_READ, &person);
	uint8_t hash[DIGEST_LEN];

	if (reason != REASON_OK)
		return reason;
	hash_invitation(call, hash);
	return invitation_matches(&person.env, &person.record, hash) ? REASON_OK
								     : REASON_WRONG_PASSWORD;
}

static bool read_plain(const struct growbuf *bytes, struct plain_credential *out)
{
	struct reader r = growbuf_reader(bytes);

	if (r.left > 0)
		get_plain(&r, out);
	return reader_done(&r);
}

static enum reason read_change(struct call *call, struct change *out)
{
	const struct api_message *in = &call->in;

	if (in->authorized_by == AUTHORIZED_BY_ROOT && call->host.role < ROLE_ADMIN)
		return REASON_NOT_PERMITTED;
	if (!in->change || !read_plain(&in->factor, &out->factor) ||
	    !read_plain(&in->recovery_set, &out->recovery_set) ||
	    out->factor.kind != in->new_kind || in->duration_s > INVITATION_MAX_S)
		return REASON_BAD_INPUT;
	out->type = in->change - 1;
	out->credential = in->target;
	out->force = in->force;
	out->invited_until_s = call->now_ms / 1000 + in->duration_s;
	out->authorization.by = in->authorized_by;
	out->authorization.held = in->held;
	hash_invitation(call, out->invitation);
	hash_invitation(call, out->authorization.invitation);
	return REASON_OK;
}

static enum reason authorize(struct call *call, const struct person *person,
			     struct authorization *out)
{
	if (out->by == AUTHORIZED_BY_FACTOR)
		return grant_take(call, person, &out->proof);
	if (out->by == AUTHORIZED_BY_PASSWORD &&
	    call->server->settings.options.policy.invitation_required)
		return call_fail(call, REASON_NOT_ENROLLED,
				 "A first factor needs an invitation in this fleet. Ask an "
				 "administrator for `stepupctl invite`.");
	/* An admin who changes their own credentials names the one that they used, as the origin.
	 */
	out->proof = (struct proof){
		.uid = person->record.uid,
		.credential = out->by == AUTHORIZED_BY_ROOT ? call->in.credential : 0,
	};
	return REASON_OK;
}

static const char *event_name(enum change_type type)
{
	static const char *const names[CHANGE_TYPE_COUNT] = {
		[CHANGE_ENROLL] = "enroll",     [CHANGE_ADD] = "enroll",
		[CHANGE_RECOVERY] = "recovery", [CHANGE_REVOKE] = "revoke",
		[CHANGE_UNLOCK] = "unlock",     [CHANGE_INVITE] = "invite",
	};

	return names[type];
}

static enum reason save(struct call *call, struct person *person)
{
	enum reason reason = person_save(call, person, true, REASON_OK);

	if (reason == REASON_OK)
		receipt_add(call);
	return reason;
}

static enum reason change_once(struct call *call, struct person *person, struct change *change)
{
	struct change_result result = change_subject(change);
	enum reason reason = authorize(call, person, &change->authorization);

	if (reason == REASON_OK)
		reason = change_apply(&person->env, &person->record, change, &result,
				      &call->failure);
	if (reason == REASON_OK) {
		call->out.changed = result.effect != CHANGED_NOTHING;
		call->out.kind = result.kind;
		call->out.credential = result.credential;
		call->out.count = result.count;
		call->out.took_recovery_set = result.took_recovery_set;
		reason = save(call, person);
	}

	struct event event = call_event(call, event_name(change->type), reason);

	event.kind = result.kind;
	event.credential = result.credential;
	event.authorized_by = change->authorization.proof.credential;
	event.detail = reason == REASON_OK && !call->out.changed ? "unchanged" : NULL;
	return call_commit(call, &event);
}

enum reason on_change(struct call *call)
{
	CLEANUP(person_free) struct person person = {0};
	CLEANUP(change_wipe) struct change change = {0};
	enum reason reason = read_change(call, &change);

	if (reason == REASON_OK)
		reason = person_load(call, call->in.user, PERSON_CREATE, &person);
	if (reason != REASON_OK)
		return reason;
	if (!receipt_repeats(call, &reason))
		reason = change_once(call, &person, &change);
	if (reason == REASON_OK)
		person_show(call, &person);
	return reason;
}

/* The row stays, so that its id is never anyone else's, and a new account inherits nothing. */
static void bury(struct call *call, struct person *person)
{
	db_queue(call->db,
		 "UPDATE stepup.people SET former_name = name, name = NULL, record = '',"
		 " counters = '' WHERE id = $1",
		 db_number(person->id));
	person->record.count = 0;
	person->record.first_seen_s = 0;
}

static enum reason reset_once(struct call *call, struct person *person, bool damaged)
{
	struct record *record = &person->record;
	struct event event = call_event(call, "reset", REASON_OK);

	call->out.count = (uint32_t)record_count_active(record, false);
	call->out.changed = damaged || record_is_enrolled(record) || record->invited_until_s != 0 ||
			    (call->in.force && (record->count > 0 || record->first_seen_s != 0));
	record_reset(record, person->env.wall_s);

	enum reason reason = save(call, person);

	if (call->in.force)
		bury(call, person);
	event.detail = call->out.changed ? NULL : "unchanged";
	return reason == REASON_OK ? call_commit(call, &event) : reason;
}

enum reason on_reset(struct call *call)
{
	CLEANUP(person_free) struct person person = {0};
	enum reason reason = person_load(call, call->in.user, PERSON_LOCK, &person);
	bool damaged = reason == REASON_RECORD_DAMAGED;

	if (reason != REASON_OK && !damaged)
		return reason;
	if (!receipt_repeats(call, &reason))
		reason = reset_once(call, &person, damaged);
	if (reason == REASON_OK)
		person_show(call, &person);
	return reason;
}

static enum reason rename_once(struct call *call, struct person *namesake, struct person *person)
{
	struct event event = call_event(call, "adopt", REASON_OK);
	char detail[NAME_SIZE + 8];
	enum reason reason = person_load(call, call->in.old_name, PERSON_LOCK, person);

	if (reason != REASON_OK)
		return reason;
	if (person->id == 0)
		return call_fail(call, REASON_UNKNOWN_USER,
				 "The fleet knows no one called %s. See `stepupctl report`.",
				 call->in.old_name);
	if (record_is_enrolled(&namesake->record))
		return call_fail(call, REASON_CONFLICT,
				 "The new name has credentials of its own. Reset it first.");
	bury(call, namesake);
	memcpy(person->record.name, call->in.user, sizeof(person->record.name));
	/* In a row of its own, so that the old name is remembered through any later rename. */
	db_queue(call->db,
		 "INSERT INTO stepup.people (former_name, seal_key)"
		 " SELECT name, seal_key FROM stepup.people WHERE id = $1",
		 db_number(person->id));
	db_queue(call->db, "UPDATE stepup.people SET name = $2 WHERE id = $1",
		 db_number(person->id), db_text(call->in.user));
	call->out.changed = true;
	message_format(detail, sizeof(detail), "from %s", call->in.old_name);
	event.detail = detail;
	reason = save(call, person);
	return reason == REASON_OK ? call_commit(call, &event) : reason;
}

enum reason on_rename(struct call *call)
{
	CLEANUP(person_free) struct person namesake = {0};
	CLEANUP(person_free) struct person person = {0};

	if (strcmp(call->in.user, call->in.old_name) == 0)
		return REASON_OK;

	enum reason reason = person_load(call, call->in.user, PERSON_CREATE, &namesake);

	if (reason != REASON_OK)
		return reason;

	bool repeats = receipt_repeats(call, &reason);

	if (!repeats)
		reason = rename_once(call, &namesake, &person);
	if (reason == REASON_OK)
		person_show(call, repeats ? &namesake : &person);
	return reason;
}
