#include "rate.h"

enum {
	SLOTS = 1 << 16,
	BURST_US = 2000000,
};

struct slot {
	uint64_t tag;
	uint64_t whole_us; /* When its allowance is whole again. */
};

static struct slot slots[SLOTS];

/* Two clients that share a slot take it from each other, which only gives both a fresh start. */
static struct slot *slot_of(const struct server *server, const void *client, size_t len)
{
	uint8_t hash[DIGEST_LEN] = {0};
	struct reader r = reader_on(hash, sizeof(hash));

	keys_derive(&server->keys, "rate", client, len, hash);

	uint64_t tag = get_u64(&r);
	struct slot *slot = &slots[tag % SLOTS];

	if (slot->tag != tag)
		*slot = (struct slot){.tag = tag};
	return slot;
}

bool rate_take(const struct server *server, const void *client, size_t len, uint32_t cost)
{
	struct slot *slot = slot_of(server, client, len);
	uint64_t now_us = clock_now().boot_ms * 1000;

	if (slot->whole_us < now_us)
		slot->whole_us = now_us;
	if (slot->whole_us - now_us >= BURST_US)
		return false;
	slot->whole_us += (uint64_t)cost * 1000000 / server->settings.host_rate;
	return true;
}

void rate_forgive(const struct server *server, const void *client, size_t len)
{
	slot_of(server, client, len)->whole_us = 0;
}
