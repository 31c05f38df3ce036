#include "fuzz.h"

#include "ticket/format.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static const struct key key = {{1}};
	CLEANUP(string_free) char *whole = trailed(data, size, &key);
	struct ticket ticket;
	uint8_t again[TICKET_MAX];
	struct writer w = writer_on(again, sizeof(again));

	REQUIRE(!ticket_decode(whole, size + DIGEST_LEN, &(struct key){{2}}, &ticket));
	if (!ticket_decode(whole, size + DIGEST_LEN, &key, &ticket))
		return 0;
	ticket_encode(&ticket, &key, &w);
	REQUIRE(writer_ok(&w) && ticket_decode(again, w.len, &key, &ticket));
	return 0;
}
