#include "standing.h"

#include "log.h"

enum {
	REVOKED_MAX = 10000,
	SEEN_EVERY_S = 60 * 60,
};

/* How far a host has followed the database. It is signed, so no host can claim to have seen more.
 */
struct cursor {
	int64_t epoch;
	int64_t beat_ms;
	int64_t revocations;
};

enum column {
	COLUMN_NOW,
	COLUMN_INSTANCE,
	COLUMN_EPOCH,
	COLUMN_REWOUND,
	COLUMN_SEAL_KEY,
	COLUMN_REVOCATIONS,
	COLUMN_IN_GAP,
	COLUMN_REVOKED,
	COLUMN_NAME,
	COLUMN_ROLE,
	COLUMN_RESCUE_SET,
	COLUMN_GUESSES_WHOLE,
	COLUMN_SEEN,
};

void standing_free(struct standing *standing)
{
	growbuf_free(&standing->revoked);
}

static void cursor_encode(const struct keys *keys, struct cursor cursor,
			  uint8_t out[API_CURSOR_LEN])
{
	struct writer w = writer_on(out, API_CURSOR_LEN);

	put_u64(&w, (uint64_t)cursor.epoch);
	put_u64(&w, (uint64_t)cursor.beat_ms);
	put_u64(&w, (uint64_t)cursor.revocations);
	keys_derive(keys, "cursor", out, w.len, out + w.len);
}

/* One that is not ours has no epoch, and asks for no revocations. */
static struct cursor cursor_decode(const struct keys *keys, const uint8_t bytes[API_CURSOR_LEN])
{
	struct reader r = reader_on(bytes, API_CURSOR_LEN);
	struct cursor cursor = {0};
	uint8_t expected[API_CURSOR_LEN];

	cursor.epoch = (int64_t)get_u64(&r);
	cursor.beat_ms = (int64_t)get_u64(&r);
	cursor.revocations = (int64_t)get_u64(&r);
	cursor_encode(keys, cursor, expected);
	return secrets_equal(bytes, expected, API_CURSOR_LEN)
		       ? cursor
		       : (struct cursor){.beat_ms = INT64_MAX, .revocations = INT64_MAX};
}

static bool query(struct call *call, const struct cursor *cursor)
{
	uint8_t key_hash[DIGEST_LEN];
	bool known = call->certificate && certificate_key_hash(call->certificate, key_hash);

	db_queue(call->db,
		 "SELECT " SQL_NOW_MS ", " SQL_INSTANCE ", epoch, rewound, seal_key, revocations,"
		 " (SELECT since_ms < $2 FROM stepup.gaps WHERE until_ms > $2 ORDER BY until_ms "
		 "LIMIT 1),"
		 " CASE WHEN revocations - $3 BETWEEN 1 AND $4 THEN"
		 "  (SELECT string_agg(substr(int8send(credential), 5), '') FROM stepup.revocations"
		 "   WHERE serial > $3) END,"
		 " name, role, rescue_set, guesses_whole_ms, seen_s"
		 " FROM stepup.fleet LEFT JOIN stepup.hosts ON key_hash = $1 AND removed_s = 0",
		 db_bytes(key_hash, known ? sizeof(key_hash) : 0), db_number(cursor->beat_ms),
		 db_number(cursor->revocations), db_number(REVOKED_MAX));
	return db_run(call->db);
}

static int64_t number(const struct call *call, enum column column)
{
	return db_get_number(call->db, 0, (int)column);
}

/* A connection that is left from before a restart or a failover gets one new try. */
static bool query_primary(struct call *call, const struct pulse *pulse, const struct cursor *cursor)
{
	if (call->db->conn && query(call, cursor) &&
	    number(call, COLUMN_INSTANCE) == pulse->instance)
		return true;
	return db_connect(call->db, call->server->settings.database, &pulse->target) &&
	       query(call, cursor) && number(call, COLUMN_INSTANCE) == pulse->instance;
}

/* Spent codes and revoked credentials are back, so no server may answer until an admin has acted.
 */
static enum reason stop_fleet(struct call *call)
{
	if (!number(call, COLUMN_REWOUND)) {
		db_queue(call->db, "UPDATE stepup.fleet SET rewound = true WHERE epoch = $1",
			 db_number(number(call, COLUMN_EPOCH)));
		if (!db_run(call->db))
			log_info("Cannot note that the database has lost changes: %s",
				 call->db->error);
	}
	return call_fail(call, REASON_OUTAGE, REWOUND_TEXT);
}

static void read_host(struct call *call)
{
	struct host *host = &call->host;

	message_format(host->name, sizeof(host->name), "%s", db_get_text(call->db, 0, COLUMN_NAME));
	host->role = role_parse(db_get_text(call->db, 0, COLUMN_ROLE));
	host->rescue_set = (uint32_t)number(call, COLUMN_RESCUE_SET);
	host->guesses_whole_ms = number(call, COLUMN_GUESSES_WHOLE);
}

static enum reason note_seen(struct call *call)
{
	int64_t now_s = call->now_ms / 1000;

	if (call->host.role == ROLE_NONE || now_s - number(call, COLUMN_SEEN) < SEEN_EVERY_S)
		return REASON_OK;
	db_queue(call->db, "UPDATE stepup.hosts SET seen_s = $2 WHERE name = $1",
		 db_text(call->host.name), db_number(now_s));
	return db_run(call->db) ? REASON_OK : REASON_OUTAGE;
}

enum reason standing_read(struct call *call, const struct pulse *pulse, struct standing *out)
{
	struct cursor seen = cursor_decode(&call->server->keys, call->in.cursor);

	if (!query_primary(call, pulse, &seen))
		return call_fail(call, REASON_OUTAGE,
				 "the database is being replaced or restarted");

	struct cursor now = {number(call, COLUMN_EPOCH), pulse->beat_ms,
			     number(call, COLUMN_REVOCATIONS)};
	struct reader revoked = db_get_bytes(call->db, 0, COLUMN_REVOKED);
	bool same_epoch = seen.epoch == now.epoch;

	/* A later epoch means that the restored backup is from before an earlier restore. */
	if (number(call, COLUMN_REWOUND) || seen.epoch > now.epoch ||
	    (same_epoch && (number(call, COLUMN_IN_GAP) || seen.revocations > now.revocations)))
		return stop_fleet(call);
	call->now_ms = number(call, COLUMN_NOW);
	call->seal_key = number(call, COLUMN_SEAL_KEY);
	read_host(call);
	cursor_encode(&call->server->keys, now, out->cursor);
	out->revoked_unknown =
		!same_epoch || (int64_t)revoked.left / 4 != now.revocations - seen.revocations;
	if (!out->revoked_unknown)
		growbuf_append(&out->revoked, revoked.data, revoked.left, API_REPLY_MAX);
	return note_seen(call);
}
