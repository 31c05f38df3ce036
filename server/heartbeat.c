#include "heartbeat.h"

#include "log.h"
#include "schema.h"

#include <poll.h>
#include <pthread.h>
#include <sys/eventfd.h>

enum {
	PERIOD_MS = 1000,
	RETRY_MS = 200,
	PATIENCE_MS = 2000,
	STALE_MS = 3500,
	GAP_MS = 2000,
	TIDY_EVERY_MS = 60000,
	/* A host uses a cached key for 7 days. */
	REVOCATIONS_KEPT_S = 8 * 24 * 60 * 60,
};

static struct {
	const struct server *server;
	size_t target_count;
	pthread_t thread;
	int stop; /* An eventfd. */
	pthread_mutex_t mutex;
	pthread_cond_t tried;
	bool has_tried;
	struct pulse pulse;
} heart = {.mutex = PTHREAD_MUTEX_INITIALIZER, .tried = PTHREAD_COND_INITIALIZER};

static const char *judge_fleet(const struct server *server, const struct db *db)
{
	if (db_get_number(db, 0, 2) < SCHEMA_VERSION)
		return "the database's schema is old; run `stepup-server migrate`";
	if (db_get_number(db, 0, 3) > SCHEMA_VERSION)
		return "the database's schema is too new; upgrade this server";
	if (db_get_number(db, 0, 4))
		return REWOUND_TEXT;
	if (!keys_match(&server->keys, db_get_number(db, 0, 5), db_get_bytes(db, 0, 6)))
		return "this server's keys are not the database's; copy them from another server, "
		       "and restart it";
	return "";
}

static void blame_database(const struct db *db, struct pulse *out)
{
	message_format(out->problem, sizeof(out->problem), "the database is unavailable: %s",
		       db->error);
}

void heartbeat_beat(const struct server *server, struct db *db, struct pulse *out)
{
	uint64_t began_ms = clock_now().boot_ms;

	db_queue(db,
		 "WITH beat AS (UPDATE stepup.heartbeat SET previous_ms = beat_ms,"
		 "  beat_ms = greatest(beat_ms + 1, " SQL_NOW_MS ") RETURNING *),"
		 " gap AS (INSERT INTO stepup.gaps SELECT previous_ms, beat_ms FROM beat"
		 "  WHERE beat_ms - previous_ms > $1)"
		 " SELECT beat_ms, " SQL_INSTANCE
		 ", version, oldest_version, rewound, seal_key, key_check"
		 " FROM beat, stepup.fleet",
		 db_number(GAP_MS));
	if (!db_run(db)) {
		blame_database(db, out);
		return;
	}
	out->began_ms = began_ms;
	out->beat_ms = db_get_number(db, 0, 0);
	out->instance = db_get_number(db, 0, 1);
	message_format(out->problem, sizeof(out->problem), "%s", judge_fleet(server, db));
}

static void tidy(struct db *db)
{
	int64_t now_s = clock_now().wall_s;

	db_queue_values(db,
			"DELETE FROM stepup.pending WHERE hash IN (SELECT hash FROM stepup.pending"
			" WHERE expires_ms < " SQL_NOW_MS " LIMIT 20000 FOR UPDATE SKIP LOCKED)",
			NULL, 0);
	db_queue_values(db, "DELETE FROM stepup.tokens WHERE expires_s * 1000 < " SQL_NOW_MS, NULL,
			0);
	db_queue(db, "DELETE FROM stepup.revocations WHERE revoked_s < $1",
		 db_number(now_s - REVOCATIONS_KEPT_S));
	if (!db_run(db))
		log_info("Cannot delete expired rows: %s", db->error);
}

/* After any failure the next host is tried: a former primary still calls itself writable. */
static void try_once(struct db *db, struct pulse *pulse)
{
	const char *conninfo = heart.server->settings.database;

	db_allow(db, PATIENCE_MS);
	if (!db->conn) {
		pulse->target.address[0] = '\0';
		if (db_connect(db, conninfo, &pulse->target))
			message_format(pulse->target.address, sizeof(pulse->target.address), "%s",
				       PQhostaddr(db->conn));
	}
	heartbeat_beat(heart.server, db, pulse);
	if (!db->conn)
		pulse->target.index = (pulse->target.index + 1) % heart.target_count;
}

static void publish(const struct pulse *pulse)
{
	pthread_mutex_lock(&heart.mutex);

	bool news = !heart.has_tried || !pulse->problem[0] != !heart.pulse.problem[0];

	heart.pulse = *pulse;
	heart.has_tried = true;
	pthread_cond_broadcast(&heart.tried);
	pthread_mutex_unlock(&heart.mutex);
	if (news && pulse->problem[0])
		log_info("Not answering, because %s", pulse->problem);
	else if (news)
		log_info("The database is ready.");
}

/* False when it is time to stop. A connection that closes ends the wait early. */
static bool rest(const struct db *db, int ms)
{
	struct pollfd watched[] = {{heart.stop, POLLIN, 0}, {PQsocket(db->conn), POLLIN, 0}};

	return poll(watched, ARRAY_LEN(watched), ms) <= 0 || !watched[0].revents;
}

static void *keep_beating(void *unused)
{
	CLEANUP(db_close) struct db db = {0};
	struct pulse pulse = {0};
	uint64_t tidied_ms = clock_now().boot_ms;

	do {
		for (size_t tries = 0; tries == 0 || (!db.conn && tries < heart.target_count);
		     tries++)
			try_once(&db, &pulse);
		publish(&pulse);
		if (db.conn && pulse.began_ms > tidied_ms + TIDY_EVERY_MS) {
			tidied_ms = pulse.began_ms;
			tidy(&db);
		}
	} while (rest(&db, pulse.problem[0] ? RETRY_MS : PERIOD_MS));
	return unused;
}

bool heartbeat_start(const struct server *server)
{
	heart.server = server;
	heart.target_count = db_target_count(server->settings.database);
	if (heart.target_count == 0)
		return log_error("Out of memory.");
	heart.stop = eventfd(0, EFD_CLOEXEC);
	if (heart.stop < 0 || pthread_create(&heart.thread, NULL, keep_beating, NULL) != 0)
		return log_error("Cannot start a thread.");
	pthread_mutex_lock(&heart.mutex);
	while (!heart.has_tried)
		pthread_cond_wait(&heart.tried, &heart.mutex);
	pthread_mutex_unlock(&heart.mutex);
	return true;
}

void heartbeat_stop(void)
{
	if (eventfd_write(heart.stop, 1) == 0)
		pthread_join(heart.thread, NULL);
	fd_close(&heart.stop);
}

void heartbeat_read(struct pulse *out)
{
	pthread_mutex_lock(&heart.mutex);
	*out = heart.pulse;
	pthread_mutex_unlock(&heart.mutex);
	if (!out->problem[0] && clock_now().boot_ms - out->began_ms > STALE_MS)
		message_format(out->problem, sizeof(out->problem),
			       "the database is unavailable: it did not answer in time");
}
