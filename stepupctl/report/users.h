/* Everyone who belongs in a report, each once, with what the log says about them. */
#ifndef STEPUPCTL_REPORT_USERS_H
#define STEPUPCTL_REPORT_USERS_H

#include "base/passwd_cache.h"
#include "log_line.h"

#include <jansson.h>

enum tally {
	TALLY_CHALLENGES,
	TALLY_FAILURES, /* Challenges that were answered, and not passed. */
	TALLY_REFUSALS,
	TALLY_BYPASSED,
	TALLY_WOULD_REFUSE,
	TALLY_WOULD_ENROLL,
	TALLY_WOULD_ASK,
	TALLY_COUNT
};

extern const char *const tally_names[TALLY_COUNT];

struct person {
	struct account account; /* Unless `exists`, only a log's name or a record's uid. */
	bool exists;
	bool has_record;
	uint64_t tallies[TALLY_COUNT];
	json_t *last_would_refuse; /* {"time", "service", "reason"}, or NULL. */
};

struct census {
	struct passwd_cache accounts;
	struct person *people;
	size_t count;
	json_t *places; /* From each name that was met to an index in `people`. */
	uint64_t tallies[TALLY_COUNT];
	json_t *bypasses; /* {"time", "actor", "detail"} for each `bypass --for`. */
};

/* Starts with the accounts that NSS lists and that have a login shell. */
void census_start(struct census *census);
void census_free(struct census *census);

/* Adds the account of that name, if there is one. */
void census_add_account(struct census *census, const char *name);
/* Adds everyone with a record in the store. Failure sets errno. */
MUST_CHECK bool census_add_records(struct census *census);
/* Counts an event, and adds its user. For log_reader, with the census as the context. */
bool census_take_event(void *context, const struct log_line *line);

/* By name. Nothing may be added afterwards. */
void census_sort(struct census *census);

#endif
