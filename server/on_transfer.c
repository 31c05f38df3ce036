/* An admin host's work on many people: import, export, and the list for a report. */
#include "api/public_record.h"
#include "handlers.h"
#include "person.h"
#include "transfer/bundle.h"
#include "transfer/entries.h"

enum {
	PAGE_ROWS = 100
};

static void log_outcomes(struct call *call, const struct merge *merge)
{
	for (size_t i = 0; i < merge->count; i++) {
		const struct merge_entry *entry = &merge->entries[i];
		struct event event = call_event(
			call, entry->outcome == OUTCOME_REVOKED ? "revoke" : "import", REASON_OK);

		event.kind = entry->imported.plain.kind;
		event.credential = entry->id;
		event.detail = outcome_name(entry->outcome);
		if (outcome_is_change(entry->outcome))
			call_log(call, &event);
	}
}

enum reason on_import(struct call *call)
{
	const struct api_message *in = &call->in;
	CLEANUP(person_free) struct person person = {0};
	CLEANUP(merge_free)
	struct merge merge = {.bundle_version = in->bundle_version, .env = &person.env};
	struct reader r = growbuf_reader(&in->entries);

	if (in->bundle_version <= BUNDLE_VERSION)
		get_merge_entries(&r, &merge);
	if (!merge.entries || !reader_done(&r))
		return call_fail(
			call, REASON_BAD_INPUT,
			"The server does not know the form of these credentials. Upgrade it.");

	enum reason reason =
		person_load(call, in->user, in->dry_run ? PERSON_READ : PERSON_CREATE, &person);

	if (reason == REASON_OK)
		reason = merge_into(&person.record, &merge, in->dry_run);
	/* Even with nothing new: what is there may not have reached the standby, and this follows
	 * it. */
	if (reason == REASON_OK && !in->dry_run && person.record.count > 0) {
		log_outcomes(call, &merge);
		reason = person_save(call, &person, true, REASON_OK);
		if (reason == REASON_OK && !db_commit(call->db))
			reason = REASON_OUTAGE;
	}
	if (reason != REASON_OK)
		return reason;
	merge_append_outcomes(&merge, &call->out.entries);
	if (!in->dry_run)
		person_show(call, &person);
	return REASON_OK;
}

/* `loaded` is how reading the person went. */
typedef enum reason person_writer(struct call *call, const struct person *person,
				  enum reason loaded);

static enum reason write_page(struct call *call, person_writer *write)
{
	struct db *db = call->db;

	if (call->in.user[0])
		db_queue(db, "SELECT " PERSON_COLUMNS " FROM stepup.people WHERE name = $1",
			 db_text(call->in.user));
	else
		db_queue(db,
			 "SELECT " PERSON_COLUMNS " FROM stepup.people WHERE name > $1"
			 " ORDER BY name LIMIT $2",
			 db_text(call->in.after), db_number(PAGE_ROWS));
	if (!db_run(db))
		return REASON_OUTAGE;
	for (int row = 0; row < db_rows(db) && call->out.entries.len < API_PAGE_LEN; row++) {
		CLEANUP(person_free) struct person person = {0};
		enum reason reason = write(call, &person, person_from_row(call, row, &person));

		if (reason != REASON_OK)
			return reason;
		if (!call->in.user[0])
			memcpy(call->out.after, person.record.name, sizeof(call->out.after));
	}
	return REASON_OK;
}

static enum reason write_secrets(struct call *call, const struct person *person, enum reason loaded)
{
	enum reason reason = loaded;

	if (reason == REASON_OK && person->record.count > 0) {
		reason = bundle_put_user(&call->out.entries, &person->env, &person->record);
		call->out.count++;
	}
	if (reason == REASON_OK || reason == REASON_OUTAGE)
		return reason;
	return call_fail(call, reason, "Nothing was exported, because of the user %s: %s",
			 person->record.name, reason_text(reason));
}

enum reason on_export(struct call *call)
{
	enum reason reason = write_page(call, write_secrets);
	struct event event = call_event(call, "export", reason);

	call->out.bundle_version = BUNDLE_VERSION;
	event.count = call->out.count;
	return event.count > 0 && reason == REASON_OK ? call_commit(call, &event) : reason;
}

/* Each is the reply that a look-up would give, as a blob in api_encode's form. */
static enum reason write_public(struct call *call, const struct person *person, enum reason loaded)
{
	CLEANUP(api_free) struct api_message shown = {.reason = loaded, .time = person->env.wall_s};

	if (loaded == REASON_OUTAGE)
		return loaded;
	memcpy(shown.user, person->record.name, sizeof(shown.user));
	public_record_put(&person->env, &person->record, &shown);
	api_append_nested(&shown, &call->out.entries);
	return REASON_OK;
}

enum reason on_people(struct call *call)
{
	return write_page(call, write_public);
}
