#include "schema.h"

#include <string.h>

/* Times are since 1970. A step only adds, so that servers of the version before keep working. */
static const char *const version_1[] = {
	"CREATE SCHEMA stepup",

	/* `oldest_version` is that of the oldest server that can use this schema. */
	"CREATE TABLE stepup.fleet ("
	" only_row bool PRIMARY KEY DEFAULT true CHECK (only_row),"
	" version int8 NOT NULL,"
	" oldest_version int8 NOT NULL,"
	" epoch int8 NOT NULL DEFAULT " SQL_NOW_MS ","
	" rewound bool NOT NULL DEFAULT false,"
	" seal_key int8 NOT NULL DEFAULT 1,"
	" key_check bytea NOT NULL DEFAULT '',"
	" revocations int8 NOT NULL DEFAULT 0)",
	"INSERT INTO stepup.fleet (version, oldest_version) VALUES (1, 1)",

	"CREATE TABLE stepup.heartbeat ("
	" only_row bool PRIMARY KEY DEFAULT true CHECK (only_row),"
	" beat_ms int8 NOT NULL,"
	" previous_ms int8 NOT NULL)",
	"INSERT INTO stepup.heartbeat (beat_ms, previous_ms) VALUES (0, 0)",

	/* Times with no heartbeat. A host that remembers one has seen what this database lost. */
	"CREATE TABLE stepup.gaps (since_ms int8 NOT NULL, until_ms int8 PRIMARY KEY)",

	"CREATE TABLE stepup.hosts ("
	" name text COLLATE \"C\" PRIMARY KEY,"
	" key_hash bytea NOT NULL UNIQUE,"
	" role text NOT NULL,"
	" joined_s int8 NOT NULL,"
	" seen_s int8 NOT NULL,"
	" removed_s int8 NOT NULL DEFAULT 0,"
	" rescue_set int8 NOT NULL DEFAULT 1,"
	" guesses_whole_ms int8 NOT NULL DEFAULT 0)",

	"CREATE TABLE stepup.tokens ("
	" hash bytea PRIMARY KEY,"
	" role text NOT NULL,"
	" uses int8 NOT NULL,"
	" expires_s int8 NOT NULL,"
	" made_by text NOT NULL)",

	/* Secrets are sealed to the id. Someone who is deleted keeps the row, and loses the name.
	 */
	"CREATE TABLE stepup.people ("
	" id int8 GENERATED ALWAYS AS IDENTITY (MAXVALUE 4294967294) PRIMARY KEY,"
	" name text COLLATE \"C\" UNIQUE,"
	" former_name text,"
	" seal_key int8 NOT NULL,"
	" record bytea NOT NULL DEFAULT '',"
	" counters bytea NOT NULL DEFAULT '',"
	" refusals_whole_ms int8 NOT NULL DEFAULT 0,"
	" last_request bytea NOT NULL DEFAULT '',"
	" last_reply bytea NOT NULL DEFAULT '') WITH (fillfactor = 70)",

	/* Challenges for keys and grants for changes, each good once, and receipts of changes. */
	"CREATE TABLE stepup.pending ("
	" hash bytea PRIMARY KEY,"
	" person int8 NOT NULL,"
	" host text NOT NULL,"
	" purpose text NOT NULL,"
	" data bytea NOT NULL,"
	" expires_ms int8 NOT NULL)",

	"CREATE TABLE stepup.revocations ("
	" serial int8 PRIMARY KEY,"
	" credential int8 NOT NULL,"
	" revoked_s int8 NOT NULL)",

	"CREATE TABLE stepup.events ("
	" id int8 GENERATED ALWAYS AS IDENTITY PRIMARY KEY,"
	" received_s int8 NOT NULL,"
	" host text NOT NULL,"
	" name text NOT NULL,"
	" person text NOT NULL,"
	" actor text NOT NULL,"
	" line text NOT NULL,"
	" upload_id text)",
	"CREATE INDEX ON stepup.people (former_name) WHERE former_name IS NOT NULL",
	"CREATE INDEX ON stepup.events (received_s)",
	"CREATE UNIQUE INDEX ON stepup.events (host, upload_id) WHERE upload_id IS NOT NULL",
	NULL,
};

static const char *const *const steps[SCHEMA_VERSION] = {version_1};

static bool read_version(struct db *db, int64_t *out)
{
	*out = 0;
	db_queue_plain(db, "SELECT FROM pg_catalog.pg_namespace WHERE nspname = 'stepup'");
	if (!db_run(db) || db_rows(db) == 0)
		return !db->failed;
	db_queue_plain(db, "SELECT version FROM stepup.fleet");
	if (!db_run(db))
		return false;
	*out = db_get_number(db, 0, 0);
	return true;
}

bool schema_migrate(struct db *db, int64_t *before)
{
	db_begin(db);
	/* An ALTER TABLE that waits for a lock holds up every verification, so it gives up soon. */
	db_queue_plain(db, "SET LOCAL lock_timeout = '500ms'");
	db_queue_plain(db, "SELECT pg_advisory_xact_lock(hashtext('stepup migration'))");
	if (!read_version(db, before) || *before < 0)
		return false;
	for (int64_t version = *before; version < SCHEMA_VERSION; version++) {
		for (const char *const *sql = steps[version]; *sql; sql++)
			db_queue_plain(db, *sql);
	}
	db_queue(db, "UPDATE stepup.fleet SET version = $1 WHERE version < $1",
		 db_number(SCHEMA_VERSION));
	return db_run(db);
}

void schema_grant(struct db *db, const char *role)
{
	static const char *const grants[] = {
		"GRANT USAGE ON SCHEMA stepup TO",
		"GRANT SELECT, UPDATE ON stepup.fleet, stepup.heartbeat TO",
		"GRANT SELECT, INSERT, UPDATE ON stepup.hosts, stepup.people TO",
		"GRANT SELECT, INSERT, UPDATE, DELETE ON stepup.gaps, stepup.tokens TO",
		"GRANT SELECT, INSERT, UPDATE, DELETE ON stepup.pending, stepup.revocations TO",
		"GRANT SELECT, INSERT ON stepup.events TO",
		/* In case the role is the tables' owner. */
		"REVOKE UPDATE, DELETE, TRUNCATE ON stepup.events FROM",
	};
	char *quoted = db->conn ? PQescapeIdentifier(db->conn, role, strlen(role)) : NULL;

	for (size_t i = 0; i < ARRAY_LEN(grants); i++) {
		char sql[512];

		/* With no name it is an error, which fails the transaction. */
		message_format(sql, sizeof(sql), "%s %s", grants[i], quoted ? quoted : "");
		db_queue_plain(db, sql);
	}
	PQfreemem(quoted);
}
