#include "pending.h"

enum {
	LIFETIME_MS = PENDING_MAX_MS + 60 * 1000
};

void pending_add(struct call *call, const struct person *person, const char *purpose,
		 const uint8_t secret[DIGEST_LEN], const struct writer *data)
{
	uint8_t hash[DIGEST_LEN];

	digest(NULL, secret, DIGEST_LEN, hash);
	db_queue(
		call->db,
		"INSERT INTO stepup.pending VALUES ($1, $2, $3, $4, $5, $6) ON CONFLICT DO NOTHING",
		db_bytes(hash, sizeof(hash)), db_number(person->id), db_text(call->host.name),
		db_text(purpose), db_bytes(data->data, data->len),
		db_number(call->now_ms + LIFETIME_MS));
}

bool pending_take(struct call *call, const struct person *person, const char *purpose,
		  const uint8_t secret[DIGEST_LEN], struct reader *data)
{
	uint8_t hash[DIGEST_LEN];

	digest(NULL, secret, DIGEST_LEN, hash);
	db_queue(call->db,
		 "DELETE FROM stepup.pending WHERE hash = $1 AND person = $2 AND host = $3"
		 " AND purpose = $4 AND expires_ms > $5 RETURNING data",
		 db_bytes(hash, sizeof(hash)), db_number(person->id), db_text(call->host.name),
		 db_text(purpose), db_number(call->now_ms));
	if (!db_run(call->db) || db_rows(call->db) != 1)
		return false;
	*data = db_get_bytes(call->db, 0, 0);
	return true;
}
