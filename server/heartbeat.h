/*
 * Each second, a server commits a write. With a synchronous standby, that proves that its database
 * is still the primary: one that has been replaced can be read, and would hide revocations, but
 * cannot commit. A server answers only while its heartbeat is fresh, and leases date from it.
 */
#ifndef STEPUP_SERVER_HEARTBEAT_H
#define STEPUP_SERVER_HEARTBEAT_H

#include "db.h"
#include "server.h"

#define REWOUND_TEXT                                                                               \
	"the database has lost changes, as after a restore; see `stepup-server restored --help`"

struct pulse {
	uint64_t began_ms; /* When the last beat that was committed began, on the boot clock. */
	int64_t beat_ms;   /* What it wrote. */
	int64_t instance;  /* SQL_INSTANCE. */
	struct db_target target;
	char problem[DB_ERROR_SIZE +
		     64]; /* Why nothing may be answered now; empty if all is well. */
};

/* Starts the thread, and waits for its first try. There is one for each process. */
MUST_CHECK bool heartbeat_start(const struct server *server);
void heartbeat_stop(void);

void heartbeat_read(struct pulse *out);

/* Makes one beat on an open connection. Fills in all of `out` but the target. */
void heartbeat_beat(const struct server *server, struct db *db, struct pulse *out);

#endif
