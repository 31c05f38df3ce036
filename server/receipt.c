#include "receipt.h"

#include "person.h"

enum {
	LIFETIME_MS = 24 * 60 * 60 * 1000,
	REPLY_MAX = 256,
};

void receipt_add(struct call *call)
{
	uint8_t request[DIGEST_LEN];
	uint8_t reply[REPLY_MAX];
	struct writer w = writer_on(reply, sizeof(reply));

	request_digest(call, request);
	call->out.reason = REASON_OK;
	api_encode(&call->out, &w);
	db_queue(call->db, "INSERT INTO stepup.pending VALUES ($1, 0, $2, 'receipt', $3, $4)",
		 db_bytes(request, sizeof(request)), db_text(call->host.name),
		 db_bytes(reply, writer_ok(&w) ? w.len : 0), db_number(call->now_ms + LIFETIME_MS));
}

bool receipt_repeats(struct call *call, enum reason *out)
{
	uint8_t request[DIGEST_LEN];

	request_digest(call, request);
	/* A write, since the first commit may be visible without having reached the standby. */
	db_queue(call->db,
		 "UPDATE stepup.pending SET data = data WHERE hash = $1 AND purpose = 'receipt'"
		 " RETURNING data",
		 db_bytes(request, sizeof(request)));
	if (!db_run(call->db)) {
		*out = REASON_OUTAGE;
		return true;
	}
	if (db_rows(call->db) == 0)
		return false;

	struct reader r = db_get_bytes(call->db, 0, 0);

	api_decode(&r, &call->out);
	*out = reader_done(&r) ? call->out.reason : REASON_RECORD_DAMAGED;
	if (!db_commit(call->db))
		*out = REASON_OUTAGE;
	return true;
}
