#include "person.h"

#include "api/public_record.h"
#include "credential/counters.h"

enum {
	COUNTERS_BODY_LEN = COUNTERS_SLOT_LEN - DIGEST_LEN,
	REPLY_MAX = 2048,
};

void person_free(struct person *person)
{
	record_free(&person->record);
	auth_env_wipe(&person->env);
	growbuf_free(&person->last_reply);
}

/* The row holds one slot of a counter file, without its padding and its checksum. */
static bool decode_counters(struct reader stored, struct record *record)
{
	uint8_t file[COUNTERS_FILE_LEN] = {0};

	if (stored.left > COUNTERS_BODY_LEN)
		return false;
	memcpy(file, stored.data, stored.left);
	digest(NULL, file, COUNTERS_BODY_LEN, file + COUNTERS_BODY_LEN);
	return counters_decode(file, record);
}

static size_t encode_counters(struct record *record, uint8_t slot[COUNTERS_SLOT_LEN])
{
	size_t len = COUNTERS_BODY_LEN;

	record->sequence++;
	if (!counters_encode(record, slot))
		return 0;
	while (slot[len - 1] == 0)
		len--;
	return len;
}

static enum reason decode(const struct db *db, int row, struct person *person)
{
	struct reader stored = db_get_bytes(db, row, 3);
	struct record *record = &person->record;

	if (stored.left == 0)
		return REASON_OK;

	enum reason reason = record_decode(stored.data, stored.left, record);

	if (reason == REASON_OK &&
	    (record->uid != person->id || !decode_counters(db_get_bytes(db, row, 4), record)))
		reason = REASON_RECORD_DAMAGED;
	if (reason != REASON_OK)
		record_free(record);
	return reason;
}

/* Waits are timed on the database's clock, which to the throttle is a boot that never ends. */
static enum reason make_env(struct call *call, struct person *person)
{
	const struct key *key = keys_seal(&call->server->keys, person->seal_key);

	person->env = (struct auth_env){.wall_s = call->now_ms / 1000,
					.now = {"fleet", (uint64_t)call->now_ms},
					.key_status = REASON_OK};
	if (!key)
		return call_fail(
			call, REASON_OUTAGE, "this server lacks %s",
			seal_key_name((uint32_t)person->seal_key, (char[KEY_NAME_SIZE]){0}));
	person->env.key = *key;
	return REASON_OK;
}

enum reason person_from_row(struct call *call, int row, struct person *out)
{
	const struct db *db = call->db;
	struct reader last_request = db_get_bytes(db, row, 5);
	struct reader last_reply = db_get_bytes(db, row, 6);

	out->id = db_get_number(db, row, 0);

	enum reason reason = decode(db, row, out);

	out->record.uid = (uint32_t)out->id;
	message_format(out->record.name, sizeof(out->record.name), "%s", db_get_text(db, row, 1));
	get_bytes(&last_request, out->last_request, sizeof(out->last_request));
	growbuf_append(&out->last_reply, last_reply.data, last_reply.left, REPLY_MAX);
	/* With no secret in it, a row moves to the present key by itself. */
	out->seal_key =
		record_is_enrolled(&out->record) ? db_get_number(db, row, 2) : call->seal_key;
	return make_env(call, out) == REASON_OK ? reason : REASON_OUTAGE;
}

enum reason person_load(struct call *call, const char *name, enum person_access access,
			struct person *out)
{
	struct db *db = call->db;

	if (!*name)
		return call_fail(call, REASON_BAD_INPUT, "The request names no user.");
	if (access != PERSON_READ)
		db_begin(db);
	if (access == PERSON_CREATE)
		db_queue(db,
			 "INSERT INTO stepup.people (name, seal_key) SELECT $1, $2"
			 " WHERE NOT EXISTS (SELECT FROM stepup.people WHERE name = $1)"
			 " ON CONFLICT (name) DO NOTHING",
			 db_text(name), db_number(call->seal_key));
	if (access == PERSON_READ)
		db_queue(db, "SELECT " PERSON_COLUMNS " FROM stepup.people WHERE name = $1",
			 db_text(name));
	else
		db_queue(db,
			 "SELECT " PERSON_COLUMNS " FROM stepup.people WHERE name = $1 FOR UPDATE",
			 db_text(name));
	if (!db_run(db))
		return REASON_OUTAGE;

	enum reason reason = person_from_row(call, 0, out);

	message_format(out->record.name, sizeof(out->record.name), "%s", name);
	return access == PERSON_CREATE && out->id == 0 ? REASON_CONFLICT : reason;
}

void person_show(struct call *call, const struct person *person)
{
	const struct policy *policy = &call->server->settings.options.policy;

	public_record_put(&person->env, &person->record, &call->out);
	call->out.needs_pin = call->server->settings.options.fido2.verification_required;
	call->out.ruled_out = FACTOR_ALL & ~policy->factors;
	call->out.invitation_required = policy->invitation_required;
}

void request_digest(const struct call *call, uint8_t out[DIGEST_LEN])
{
	uint8_t data[API_HOST_SIZE + API_ID_LEN + 8];
	struct writer w = writer_on(data, sizeof(data));

	put_string(&w, call->host.name);
	put_u8(&w, (uint8_t)call->name);
	put_bytes(&w, call->in.request, sizeof(call->in.request));
	digest(NULL, data, w.len, out);
}

/* Numbered under the lock of one row, so that they commit in the order of their numbers. */
static void announce_revocations(struct call *call, const struct record *record)
{
	for (size_t i = 0; i < record->count; i++) {
		if (credential_is_newly_revoked(&record->credentials[i]))
			db_queue(call->db,
				 "WITH next AS (UPDATE stepup.fleet SET revocations = revocations "
				 "+ 1"
				 "  RETURNING revocations)"
				 " INSERT INTO stepup.revocations SELECT revocations, $1, $2 FROM "
				 "next",
				 db_number(record->credentials[i].id),
				 db_number(call->now_ms / 1000));
	}
}

enum reason person_save(struct call *call, struct person *person, bool record_changed,
			enum reason reason)
{
	CLEANUP(growbuf_free) struct growbuf record = {0};
	uint8_t counters[COUNTERS_SLOT_LEN];
	size_t counters_len = encode_counters(&person->record, counters);
	uint8_t request[DIGEST_LEN];
	uint8_t reply[REPLY_MAX];
	struct writer w = writer_on(reply, sizeof(reply));

	if (record_changed)
		record_append_to(&person->record, &record);
	call->out.reason = reason;
	api_encode(&call->out, &w);
	if (counters_len == 0 || record.failed || !writer_ok(&w))
		return REASON_TOO_MANY;
	request_digest(call, request);
	db_queue(
		call->db,
		"UPDATE stepup.people SET record = coalesce(nullif($2, ''), record), counters = $3,"
		" seal_key = $4, last_request = $5, last_reply = $6 WHERE id = $1",
		db_number(person->id), db_bytes(record.data, record.len),
		db_bytes(counters, counters_len), db_number(person->seal_key),
		db_bytes(request, sizeof(request)), db_bytes(reply, w.len));
	announce_revocations(call, &person->record);
	return REASON_OK;
}

bool person_repeats(struct call *call, const struct person *person, enum reason *out)
{
	struct reader r = growbuf_reader(&person->last_reply);
	uint8_t request[DIGEST_LEN];

	request_digest(call, request);
	if (person->id == 0 || !secrets_equal(request, person->last_request, DIGEST_LEN))
		return false;
	api_decode(&r, &call->out);
	*out = reader_done(&r) ? call->out.reason : REASON_RECORD_DAMAGED;
	/* The first commit may be visible without having reached the standby. This one follows it.
	 */
	db_queue(call->db, "UPDATE stepup.people SET seal_key = seal_key WHERE id = $1",
		 db_number(person->id));
	if (!db_commit(call->db))
		*out = REASON_OUTAGE;
	return true;
}
