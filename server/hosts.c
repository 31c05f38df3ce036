#include "hosts.h"

enum {
	TOKEN_USES_MAX = 100000,
	TOKEN_MAX_S = 365 * 24 * 60 * 60,
	REFILL_MS = 7 * 24 * 60 * 60 * 1000, /* From empty to whole. */
};

const char *token_terms_check(const struct token_terms *terms)
{
	if (terms->role == ROLE_NONE)
		return "The role is one of member, enroll and admin.";
	if (terms->uses == 0 || terms->uses > TOKEN_USES_MAX)
		return "A token serves 1 to 100000 hosts.";
	if (terms->duration_s == 0 || terms->duration_s > TOKEN_MAX_S)
		return "A token lasts from 1s to 365d.";
	return NULL;
}

bool token_add(struct db *db, const struct token_terms *terms, uint8_t secret[API_ID_LEN])
{
	uint8_t hash[DIGEST_LEN];

	if (!random_fill(secret, API_ID_LEN))
		return false;
	digest(NULL, secret, API_ID_LEN, hash);
	db_queue(db,
		 "INSERT INTO stepup.tokens VALUES ($1, $2, $3, " SQL_NOW_MS " / 1000 + $4, $5)",
		 db_bytes(hash, sizeof(hash)), db_text(role_name(terms->role)),
		 db_number(terms->uses), db_number(terms->duration_s), db_text(terms->made_by));
	return true;
}

enum removal host_remove(struct db *db, const char *name)
{
	if (!host_name_is_valid(name))
		return REMOVAL_NO_SUCH_HOST;
	db_begin(db);
	db_queue(db, "DELETE FROM stepup.tokens WHERE made_by = $1", db_text(name));
	db_queue(db, "SELECT removed_s FROM stepup.hosts WHERE name = $1 FOR UPDATE",
		 db_text(name));
	if (!db_run(db))
		return REMOVAL_FAILED;
	if (db_rows(db) == 0)
		return REMOVAL_NO_SUCH_HOST;
	if (db_get_number(db, 0, 0) != 0) {
		/* The first commit may be visible without having reached the standby. */
		db_queue(db, "UPDATE stepup.hosts SET removed_s = removed_s WHERE name = $1",
			 db_text(name));
		return db_commit(db) ? REMOVAL_UNCHANGED : REMOVAL_FAILED;
	}
	db_queue(db, "UPDATE stepup.hosts SET removed_s = " SQL_NOW_MS " / 1000 WHERE name = $1",
		 db_text(name));
	return REMOVAL_DONE;
}

static int64_t guess_ms(const struct call *call)
{
	return REFILL_MS / call->server->settings.host_guesses;
}

uint32_t host_guesses_left(const struct call *call, int64_t whole_ms)
{
	int64_t budget = call->server->settings.host_guesses;
	int64_t owed_ms = whole_ms > call->now_ms ? whole_ms - call->now_ms : 0;
	int64_t spent = (owed_ms + guess_ms(call) - 1) / guess_ms(call);

	return spent < budget ? (uint32_t)(budget - spent) : 0;
}

void host_charge(struct call *call, uint32_t cost)
{
	db_queue(call->db,
		 "UPDATE stepup.hosts SET guesses_whole_ms = greatest(guesses_whole_ms, $2) + $3"
		 " WHERE name = $1",
		 db_text(call->host.name), db_number(call->now_ms),
		 db_number(cost * guess_ms(call)));
}
