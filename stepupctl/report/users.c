#include "users.h"

#include "../cli/output.h"
#include "../cli/xalloc.h"
#include "../system/login_methods.h"
#include "base/paths.h"
#include "ipc/protocol.h"

#include <errno.h>
#include <pwd.h>
#include <stdlib.h>
#include <string.h>

const char *const tally_names[TALLY_COUNT] = {
	[TALLY_CHALLENGES] = "challenges",     [TALLY_FAILURES] = "failures",
	[TALLY_REFUSALS] = "refusals",         [TALLY_BYPASSED] = "bypassed",
	[TALLY_WOULD_REFUSE] = "would_refuse", [TALLY_WOULD_ENROLL] = "would_enroll",
	[TALLY_WOULD_ASK] = "would_ask",
};

static struct person *person_at(const struct census *census, const char *name)
{
	const json_t *place = json_object_get(census->places, name);

	return place ? &census->people[json_integer_value(place)] : NULL;
}

static void place_note(struct census *census, const char *name, const struct person *person)
{
	/* Unchecked, because a name need not be UTF-8. It fails only for want of memory. */
	if (json_object_set_new_nocheck(census->places, name,
					json_integer(person - census->people)) != 0)
		out_of_memory();
}

/* The result lasts until the next person is added. */
static struct person *person_add(struct census *census, const struct account *account, bool exists)
{
	struct person *person = person_at(census, account->name);

	if (person && person->account.uid == account->uid)
		return person;
	census->people = array_grow(census->people, census->count, sizeof(*census->people));
	person = &census->people[census->count++];
	*person = (struct person){.account = *account, .exists = exists};
	place_note(census, account->name, person);
	return person;
}

void census_start(struct census *census)
{
	struct account account;

	*census = (struct census){.places = allocated(json_object()),
				  .bypasses = allocated(json_array())};
	if (!passwd_cache_list(&census->accounts))
		out_of_memory();
	setpwent();
	for (const struct passwd *entry = NULL; (entry = getpwent());) {
		if (shell_is_for_login(entry->pw_shell) &&
		    passwd_cache_by_uid(&census->accounts, entry->pw_uid, &account) == LOOKUP_FOUND)
			(void)person_add(census, &account, true);
	}
	endpwent();
}

void census_free(struct census *census)
{
	for (size_t i = 0; i < census->count; i++)
		json_decref(census->people[i].last_would_refuse);
	free(census->people);
	json_decref(census->places);
	json_decref(census->bypasses);
	passwd_cache_free(&census->accounts);
	*census = (struct census){0};
}

void census_add_account(struct census *census, const char *name)
{
	struct account account;

	if (!person_at(census, name) &&
	    passwd_cache_by_name(&census->accounts, name, &account) == LOOKUP_FOUND)
		(void)person_add(census, &account, true);
}

bool census_add_records(struct census *census)
{
	CLEANUP(dir_close) DIR *records = opendir(STORE_USERS_DIR);

	if (!records)
		return errno == ENOENT;
	for (const struct dirent *entry = NULL; (errno = 0, entry = readdir(records));) {
		struct account account;
		uint64_t uid = 0;

		if (!number_parse(entry->d_name, UID_NONE - 1, &uid))
			continue;

		bool exists = passwd_cache_by_uid(&census->accounts, (uid_t)uid, &account) ==
			      LOOKUP_FOUND;

		if (!exists) {
			account = (struct account){.uid = (uid_t)uid};
			message_format(account.name, sizeof(account.name), "#%u", account.uid);
		}
		person_add(census, &account, exists)->has_record = true;
	}
	return errno == 0;
}

/* The log outlives accounts, and what those did still counts. */
static struct person *person_in_log(struct census *census, const char *name)
{
	struct person *person = person_at(census, name);
	struct account account;

	if (person || !*name)
		return person;

	bool exists = passwd_cache_by_name(&census->accounts, name, &account) == LOOKUP_FOUND;

	if (!exists) {
		account = (struct account){.uid = UID_NONE};
		message_format(account.name, sizeof(account.name), "%s", name);
	}
	person = person_add(census, &account, exists);
	place_note(census, name, person);
	return person;
}

static bool has(const struct log_line *line, const char *field, const char *value)
{
	return strcmp(log_field(line, field), value) == 0;
}

/* With no terminal to ask at, a prompt that `warn` has spared would have ended in a refusal. */
static bool is_unattended(const struct log_line *line)
{
	return has(line, "would", "ask") && has(line, "tty", "") &&
	       (string_starts(log_field(line, "service"), "sudo") || has(line, "service", "doas"));
}

/* Sets the bit 1 << tally for each that the event adds to. */
static unsigned tallies_of(const struct log_line *line)
{
	/* One sudo or login passes several hooks, but only one of these. A refusal ends it. */
	bool once = has(line, "event", "account") || has(line, "event", "password") ||
		    has(line, "event", "check");
	bool denied = has(line, "result", "deny");

	if (has(line, "event", "challenge") && denied &&
	    !has(line, "reason", reason_name(REASON_CANCELLED)))
		return 1U << TALLY_CHALLENGES | 1U << TALLY_FAILURES;
	if (has(line, "event", "challenge"))
		return 1U << TALLY_CHALLENGES;
	if (denied && (once || has(line, "event", "auth") || has(line, "event", "session")))
		return 1U << TALLY_REFUSALS;
	if (!once)
		return 0;
	if (has(line, "reason", reason_name(REASON_BYPASS)))
		return 1U << TALLY_BYPASSED;
	if (has(line, "would", "refuse") || is_unattended(line))
		return 1U << TALLY_WOULD_REFUSE;
	if (has(line, "would", "enroll"))
		return 1U << TALLY_WOULD_ENROLL;
	return has(line, "would", "ask") ? 1U << TALLY_WOULD_ASK : 0;
}

bool census_take_event(void *context, const struct log_line *line)
{
	struct census *census = context;
	struct person *person = person_in_log(census, log_field(line, "user"));
	unsigned tallies = tallies_of(line);

	for (unsigned tally = 0; tally < TALLY_COUNT; tally++) {
		if (!(tallies & 1U << tally))
			continue;
		census->tallies[tally]++;
		if (person)
			person->tallies[tally]++;
	}
	if (person && (tallies & 1U << TALLY_WOULD_REFUSE)) {
		json_decref(person->last_would_refuse);
		person->last_would_refuse =
			json_pack("{s:o, s:o, s:o}", "time", json_time(line->time_s), "service",
				  json_text(log_field(line, "service")), "reason",
				  json_text(is_unattended(line) ? reason_name(REASON_NO_TERMINAL)
								: log_field(line, "detail")));
	}
	if (has(line, "event", "bypass") && has(line, "result", "allow"))
		json_add(census->bypasses,
			 json_pack("{s:o, s:o, s:o}", "time", json_time(line->time_s), "actor",
				   json_text(log_field(line, "actor")), "detail",
				   json_text(log_field(line, "detail"))));
	return true;
}

static int by_name(const void *a, const void *b)
{
	return strcmp(((const struct person *)a)->account.name,
		      ((const struct person *)b)->account.name);
}

void census_sort(struct census *census)
{
	if (census->count > 0)
		qsort(census->people, census->count, sizeof(*census->people), by_name);
	json_object_clear(census->places);
}
