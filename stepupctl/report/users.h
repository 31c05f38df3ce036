/* Everyone who belongs in a report, each once, with counts of their events in the log. */
#ifndef STEPUPCTL_REPORT_USERS_H
#define STEPUPCTL_REPORT_USERS_H

#include "base/passwd_cache.h"
#include "common/enrolment.h"
#include "common/log_line.h"

#include <jansson.h>

enum counter {
	COUNTER_CHALLENGES,
	COUNTER_FAILURES, /* Challenges that were answered, and not passed. */
	COUNTER_REFUSALS,
	COUNTER_BYPASSED,
	COUNTER_WOULD_REFUSE,
	COUNTER_WOULD_ENROLL,
	COUNTER_WOULD_ASK,
	COUNTER_COUNT
};

extern const char *const counter_names[COUNTER_COUNT];

struct holdings {
	struct enrolment enrolment;
	json_t *credentials; /* NULL until they have been looked up. */
	int64_t last_used_s;
};

struct user_row {
	struct account account; /* Unless `exists`, only the name or only the uid is set. */
	bool exists;
	bool has_record;
	bool in_fleet;
	struct holdings holdings;
	uint64_t counters[COUNTER_COUNT];
	json_t *last_would_refuse; /* {"time", "service", "reason"}, or NULL. */
};

struct user_table {
	struct passwd_cache accounts;
	struct user_row *rows;
	size_t count;
	json_t *index_by_name; /* From each name seen to an index in `rows`. */
	uint64_t counters[COUNTER_COUNT];
	json_t *bypasses; /* {"time", "actor", "detail"} for each `bypass --for`. */
};

/* Starts with the accounts that NSS lists and that have a login shell. */
void user_table_start(struct user_table *table);
void user_table_free(struct user_table *table);

/* Adds the account of that name, if there is one. */
void user_table_add_account(struct user_table *table, const char *name);
/* Finds or adds the user, who need not have an account. NULL for "". It lasts until the next is
 * added. */
struct user_row *user_table_by_name(struct user_table *table, const char *name);
/* Adds the owner of a record. For helper_list_store. */
void user_table_add_record(void *context, const char *file, uid_t uid);
/* Counts an event, and adds its user. For log_reader, with the table as the context. */
bool user_table_take_event(void *context, const struct log_line *line);

/* By name. Nothing may be added afterwards. */
void user_table_sort(struct user_table *table);

#endif
