#include "ticket/format.h"

enum {
	TICKET_MAGIC = 0x53555054, /* "SUPT" */
	TICKET_VERSION = 1,
};

void ticket_encode(const struct ticket *ticket, const struct key *key, struct writer *w)
{
	char acr[ACR_SIZE];

	put_u32(w, TICKET_MAGIC);
	put_u8(w, TICKET_VERSION);
	put_bytes(w, ticket->boot_id, sizeof(ticket->boot_id));
	put_u32(w, ticket->anchor.pid);
	put_u64(w, ticket->anchor.start_ticks);
	put_proof(w, &ticket->proof);
	put_string(w, proof_acr(&ticket->proof, acr));
	put_string(w, ticket->service);
	put_trailer(w, key);
}

bool ticket_decode(const void *data, size_t len, const struct key *key, struct ticket *out)
{
	struct reader r = reader_on_trailed(data, len, key);
	struct ticket ticket = {0};
	char acr[ACR_SIZE];

	reader_require(&r, get_u32(&r) == TICKET_MAGIC);
	reader_require(&r, get_u8(&r) == TICKET_VERSION);
	get_bytes(&r, ticket.boot_id, sizeof(ticket.boot_id));
	ticket.anchor.pid = get_u32(&r);
	ticket.anchor.start_ticks = get_u64(&r);
	get_proof(&r, &ticket.proof);
	get_string(&r, acr, sizeof(acr));
	get_string(&r, ticket.service, sizeof(ticket.service));
	if (!reader_done(&r) || ticket.proof.amr == 0)
		return false;
	*out = ticket;
	return true;
}
