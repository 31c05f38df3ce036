/* A person's row: reading it, locking it and saving it. A failed database gives REASON_OUTAGE. */
#ifndef STEPUP_SERVER_PERSON_H
#define STEPUP_SERVER_PERSON_H

#include "auth/change.h"
#include "call.h"

/* What person_from_row takes, in this order. */
#define PERSON_COLUMNS "id, name, seal_key, record, counters, last_request, last_reply"

/* Starts zeroed. Declare one with CLEANUP(person_free). */
struct person {
	int64_t id; /* 0 if there is no row. The record is then empty. */
	int64_t seal_key;
	struct record record; /* Its uid is the id. */
	struct auth_env env;
	uint8_t last_request[DIGEST_LEN];
	struct growbuf last_reply;
};

enum person_access {
	PERSON_READ,
	PERSON_LOCK, /* This and the next begin a transaction. */
	PERSON_CREATE,
};

void person_free(struct person *person);

/* REASON_RECORD_DAMAGED leaves the id, and an empty record. */
MUST_CHECK enum reason person_from_row(struct call *call, int row, struct person *out);
MUST_CHECK enum reason person_load(struct call *call, const char *name, enum person_access access,
				   struct person *out);

/* Puts what a host may see of the person into the reply. */
void person_show(struct call *call, const struct person *person);

/*
 * Queues the update, and tells the hosts of each credential that it revokes. It also keeps `reason`
 * and call->out as they are now, for person_repeats.
 */
MUST_CHECK enum reason person_save(struct call *call, struct person *person, bool record_changed,
				   enum reason reason);

/*
 * Whether this request is the one that was saved last: a host that got no answer has sent it again.
 * If so, this gives the same reply, once the database has confirmed that it is durable.
 */
MUST_CHECK bool person_repeats(struct call *call, const struct person *person, enum reason *out);

/* What tells one request of one host from all others. */
void request_digest(const struct call *call, uint8_t out[DIGEST_LEN]);

#endif
