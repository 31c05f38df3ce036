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

const char *const counter_names[COUNTER_COUNT] = {
	[COUNTER_CHALLENGES] = "challenges",     [COUNTER_FAILURES] = "failures",
	[COUNTER_REFUSALS] = "refusals",         [COUNTER_BYPASSED] = "bypassed",
	[COUNTER_WOULD_REFUSE] = "would_refuse", [COUNTER_WOULD_ENROLL] = "would_enroll",
	[COUNTER_WOULD_ASK] = "would_ask",
};

static struct user_row *user_find(const struct user_table *table, const char *name)
{
	const json_t *index = json_object_get(table->index_by_name, name);

	return index ? &table->rows[json_integer_value(index)] : NULL;
}

static void index_add(struct user_table *table, const char *name, const struct user_row *user)
{
	/* Unchecked, because a name need not be UTF-8. It fails only without memory. */
	if (json_object_set_new_nocheck(table->index_by_name, name,
					json_integer(user - table->rows)) != 0)
		out_of_memory();
}

/* The result lasts until the next user is added. */
static struct user_row *user_add(struct user_table *table, const struct account *account,
				 bool exists)
{
	struct user_row *user = user_find(table, account->name);

	if (user && user->account.uid == account->uid)
		return user;
	table->rows = array_grow(table->rows, table->count, sizeof(*table->rows));
	user = &table->rows[table->count++];
	*user = (struct user_row){.account = *account, .exists = exists};
	index_add(table, account->name, user);
	return user;
}

void user_table_start(struct user_table *table)
{
	struct account account;

	*table = (struct user_table){.index_by_name = check_alloc(json_object()),
				     .bypasses = check_alloc(json_array())};
	if (!passwd_cache_list(&table->accounts))
		out_of_memory();
	setpwent();
	for (const struct passwd *entry = NULL; (entry = getpwent());) {
		if (shell_is_for_login(entry->pw_shell) &&
		    passwd_cache_by_uid(&table->accounts, entry->pw_uid, &account) == LOOKUP_FOUND)
			(void)user_add(table, &account, true);
	}
	endpwent();
}

void user_table_free(struct user_table *table)
{
	for (size_t i = 0; i < table->count; i++) {
		json_decref(table->rows[i].last_would_refuse);
		json_decref(table->rows[i].holdings.credentials);
	}
	free(table->rows);
	json_decref(table->index_by_name);
	json_decref(table->bypasses);
	passwd_cache_free(&table->accounts);
	*table = (struct user_table){0};
}

void user_table_add_account(struct user_table *table, const char *name)
{
	struct account account;

	if (!user_find(table, name) &&
	    passwd_cache_by_name(&table->accounts, name, &account) == LOOKUP_FOUND)
		(void)user_add(table, &account, true);
}

void user_table_add_record(void *context, const char *file, uid_t uid)
{
	struct user_table *table = context;
	struct account account;

	if (uid == UID_NONE)
		return;

	bool exists = passwd_cache_by_uid(&table->accounts, uid, &account) == LOOKUP_FOUND;

	if (!exists) {
		account = (struct account){.uid = uid};
		message_format(account.name, sizeof(account.name), "#%s", file);
	}
	user_add(table, &account, exists)->has_record = true;
}

/* The log outlives accounts, and what those did still counts. */
struct user_row *user_table_by_name(struct user_table *table, const char *name)
{
	struct user_row *user = user_find(table, name);
	struct account account;

	if (user || !*name)
		return user;

	bool exists = passwd_cache_by_name(&table->accounts, name, &account) == LOOKUP_FOUND;

	if (!exists) {
		account = (struct account){.uid = UID_NONE};
		message_format(account.name, sizeof(account.name), "%s", name);
	}
	user = user_add(table, &account, exists);
	index_add(table, name, user);
	return user;
}

static bool has(const struct log_line *line, const char *field, const char *value)
{
	return strcmp(log_field(line, field), value) == 0;
}

/* With no terminal to ask at, a prompt that `warn` skipped would have ended in a refusal. */
static bool is_unattended(const struct log_line *line)
{
	return has(line, "would", "ask") && has(line, "tty", "") &&
	       (string_starts(log_field(line, "service"), "sudo") || has(line, "service", "doas"));
}

/* Returns the bit 1 << counter for each counter that the event adds to. */
static unsigned counters_of(const struct log_line *line)
{
	/* One sudo or login passes several hooks, but only one of these. A refusal ends it. */
	bool once = has(line, "event", "account") || has(line, "event", "password") ||
		    has(line, "event", "check");
	bool denied = has(line, "result", "deny");

	if (has(line, "event", "challenge") && denied &&
	    !has(line, "reason", reason_name(REASON_CANCELLED)))
		return 1U << COUNTER_CHALLENGES | 1U << COUNTER_FAILURES;
	if (has(line, "event", "challenge"))
		return 1U << COUNTER_CHALLENGES;
	if (denied && (once || has(line, "event", "auth") || has(line, "event", "session")))
		return 1U << COUNTER_REFUSALS;
	if (!once)
		return 0;
	if (has(line, "reason", reason_name(REASON_BYPASS)))
		return 1U << COUNTER_BYPASSED;
	if (has(line, "would", "refuse") || is_unattended(line))
		return 1U << COUNTER_WOULD_REFUSE;
	if (has(line, "would", "enroll"))
		return 1U << COUNTER_WOULD_ENROLL;
	return has(line, "would", "ask") ? 1U << COUNTER_WOULD_ASK : 0;
}

bool user_table_take_event(void *context, const struct log_line *line)
{
	struct user_table *table = context;
	struct user_row *user = user_table_by_name(table, log_field(line, "user"));
	unsigned counters = counters_of(line);

	for (unsigned counter = 0; counter < COUNTER_COUNT; counter++) {
		if (!(counters & 1U << counter))
			continue;
		table->counters[counter]++;
		if (user)
			user->counters[counter]++;
	}
	if (user && (counters & 1U << COUNTER_WOULD_REFUSE)) {
		json_decref(user->last_would_refuse);
		user->last_would_refuse =
			json_pack("{s:o, s:o, s:o}", "time", json_time(line->time_s), "service",
				  json_text(log_field(line, "service")), "reason",
				  json_text(is_unattended(line) ? reason_name(REASON_NO_TERMINAL)
								: log_field(line, "detail")));
	}
	if (has(line, "event", "bypass") && has(line, "result", "allow"))
		json_add(table->bypasses,
			 json_pack("{s:o, s:o, s:o}", "time", json_time(line->time_s), "actor",
				   json_text(log_field(line, "actor")), "detail",
				   json_text(log_field(line, "detail"))));
	return true;
}

static int by_name(const void *a, const void *b)
{
	return strcmp(((const struct user_row *)a)->account.name,
		      ((const struct user_row *)b)->account.name);
}

void user_table_sort(struct user_table *table)
{
	if (table->count > 0)
		qsort(table->rows, table->count, sizeof(*table->rows), by_name);
	json_object_clear(table->index_by_name);
}
