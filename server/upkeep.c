/* `restored`, and the rotation of keys. */
#include "auth/credential.h"
#include "command.h"
#include "credential/seal.h"
#include "log.h"
#include "person.h"

enum {
	STEP_MS = 60000
};

/*
 * Hosts that see a new epoch forget the keys that they cached. Tokens that were spent are back, and
 * so are older sets of rescue codes, so the sets move to numbers that cannot have been used.
 */
enum status command_restored(const struct invocation *invocation)
{
	CLEANUP(db_close) struct db db = {0};

	if (!db_connect_any(&db, invocation->server->settings.database))
		return STATUS_FAULT;
	db_begin(&db);
	db_queue_plain(&db, "DELETE FROM stepup.tokens");
	db_queue_plain(&db, "DELETE FROM stepup.pending");
	db_queue_plain(&db, "UPDATE stepup.hosts SET rescue_set = greatest(rescue_set + 1,"
			    " " SQL_NOW_MS " / 1000)");
	db_queue_plain(&db, "UPDATE stepup.fleet SET epoch = greatest(epoch + 1, " SQL_NOW_MS "),"
			    " rewound = false");
	if (commit_command(&db, "restored") != STATUS_DONE)
		return STATUS_FAULT;
	puts("The servers answer again. All tokens are cancelled, and each host gets new rescue\n"
	     "codes. Now repeat what was done since the backup: see RESTORING in "
	     "stepup-server(8).");
	return STATUS_DONE;
}

enum status command_new_key(const struct invocation *invocation)
{
	const struct server *server = invocation->server;
	char name[KEY_NAME_SIZE];

	if (server->keys.seal_count == SEAL_KEYS_MAX) {
		log_error("There are %d sealing keys. Move those that `stepup-server reseal` has "
			  "retired away first.",
			  SEAL_KEYS_MAX);
		return STATUS_REFUSED;
	}
	if (!key_create(server->dir, seal_key_name(keys_newest_seal(&server->keys) + 1, name)))
		return STATUS_FAULT;
	printf("Made %s/%s. Back it up, copy it to every other server,\n"
	       "and restart them all. Then run `stepup-server reseal` on one.\n",
	       invocation->flags[FLAG_DIR], name);
	return STATUS_DONE;
}

static enum reason reseal_record(struct person *person, const struct key *key)
{
	struct record *record = &person->record;

	for (size_t i = 0; i < record->count; i++) {
		CLEANUP(secret_wipe) struct secret secret = {0};
		struct credential *c = &record->credentials[i];
		enum reason reason = credential_secret(&person->env, record, c, &secret);

		if (reason != REASON_OK)
			return reason;
		if (c->sealed_len > 0 && !seal(key, record->uid, &secret, c))
			return REASON_SYSTEM_ERROR;
	}
	return REASON_OK;
}

/* One person to a transaction, so that nobody waits. `after` stays as it is when none is left. */
static bool reseal_next(const struct server *server, struct db *db, uint32_t number, int64_t *after)
{
	struct call call = {.server = server, .db = db, .seal_key = number};
	CLEANUP(person_free) struct person person = {0};

	db_allow(db, STEP_MS);
	db_begin(db);
	db_queue(db,
		 "SELECT " PERSON_COLUMNS " FROM stepup.people WHERE id > $1 AND seal_key <> $2"
		 " AND name IS NOT NULL ORDER BY id LIMIT 1 FOR UPDATE",
		 db_number(*after), db_number(number));
	if (!db_run(db) || db_rows(db) == 0)
		return !db->failed;

	enum reason reason = person_from_row(&call, 0, &person);

	*after = person.id;
	if (reason == REASON_OK)
		reason = reseal_record(&person, keys_seal(&server->keys, number));
	person.seal_key = number;
	if (reason == REASON_OK)
		reason = person_save(&call, &person, true, REASON_OK);
	if (reason == REASON_OK)
		return db_commit(db);
	db_roll_back(db);
	return log_error("Cannot reseal %s: %s", person.record.name,
			 failure_text(&call.failure, reason));
}

/* The keys here must be the database's, or the servers would all stop. */
static bool switch_key(const struct server *server, struct db *db, uint32_t number)
{
	uint8_t before[DIGEST_LEN];
	uint8_t after[DIGEST_LEN];

	db_queue_plain(db, "SELECT seal_key FROM stepup.fleet");
	if (db_run(db) && keys_check_value(&server->keys, db_get_number(db, 0, 0), before) &&
	    keys_check_value(&server->keys, number, after)) {
		db_queue(
			db,
			"UPDATE stepup.fleet SET seal_key = $1, key_check = $2 WHERE key_check = $3"
			" RETURNING 1",
			db_number(number), db_bytes(after, DIGEST_LEN),
			db_bytes(before, DIGEST_LEN));
		if (db_run(db) && db_rows(db) == 1)
			return true;
	}
	return log_error("Nothing was changed: %s. See `stepup-server doctor`.",
			 db->failed ? db->error : "this server's keys are not the database's");
}

enum status command_reseal(const struct invocation *invocation)
{
	CLEANUP(db_close) struct db db = {0};
	const struct server *server = invocation->server;
	uint32_t number = keys_newest_seal(&server->keys);
	char name[KEY_NAME_SIZE];
	bool complete = true;

	if (!db_connect_any(&db, server->settings.database) || !switch_key(server, &db, number))
		return STATUS_FAULT;
	for (int64_t after = 0, before = -1; after != before && !db.failed;) {
		before = after;
		complete = reseal_next(server, &db, number, &after) && complete;
	}
	if (commit_command(&db, "reseal") != STATUS_DONE || !complete)
		return STATUS_FAULT;
	printf("All secrets are sealed under %s. Keep the older keys for as long as the\n"
	       "backups that need them, but not on the servers.\n",
	       seal_key_name(number, name));
	return STATUS_DONE;
}

enum status command_new_authority(const struct invocation *invocation)
{
	CLEANUP(db_close) struct db db = {0};

	if (!invocation->flags[FLAG_YES]) {
		log_error("This removes every host. Each is then in an outage until it joins again "
			  "with a new token. Add --yes to go ahead.");
		return STATUS_REFUSED;
	}
	if (!db_connect_any(&db, invocation->server->settings.database))
		return STATUS_FAULT;
	db_begin(&db);
	db_queue_plain(&db, "DELETE FROM stepup.tokens");
	db_queue_plain(&db, "UPDATE stepup.hosts SET removed_s = " SQL_NOW_MS " / 1000"
			    " WHERE removed_s = 0");
	if (!db_run(&db))
		return fail_database(&db);
	if (!authority_create(invocation->server->dir, true) ||
	    commit_command(&db, "new authority") != STATUS_DONE)
		return STATUS_FAULT;
	puts("Copy " AUTHORITY_KEY_NAME " and " AUTHORITY_CERTIFICATE_NAME
	     " to every other server, and "
	     "restart them all.\nThen run `stepupctl fleet join` on each host, with a new token.");
	return STATUS_DONE;
}
