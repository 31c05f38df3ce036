#include "credential/counters.h"

#include <string.h>

enum {
	COUNTERS_MAGIC = 0x53555043, /* "SUPC" */
	COUNTERS_VERSION = 2,
};

/* This file is written before the record, so it must suit the old record as well as the new. */
static bool needs_entry(const struct credential *credential)
{
	return credential_is_active(credential) || credential->active_on_disk;
}

bool counters_encode(const struct record *record, uint8_t slot[COUNTERS_SLOT_LEN])
{
	static const uint8_t padding[COUNTERS_SLOT_LEN];
	struct writer w = writer_on(slot, COUNTERS_SLOT_LEN);
	uint32_t count = 0;

	for (size_t i = 0; i < record->count; i++)
		count += needs_entry(&record->credentials[i]);
	put_u32(&w, COUNTERS_MAGIC);
	put_u8(&w, COUNTERS_VERSION);
	put_u32(&w, record->uid);
	put_u64(&w, record->sequence);
	put_u32(&w, record->throttle.failures);
	put_boot_time(&w, &record->throttle.last);
	put_u32(&w, count);
	for (size_t i = 0; i < record->count; i++) {
		const struct credential *c = &record->credentials[i];

		if (needs_entry(c)) {
			put_u32(&w, c->id);
			put_u64(&w, c->counter);
			put_u64(&w, (uint64_t)c->last_used_s);
			put_u64(&w, c->revoked_in_place ? (uint64_t)c->revoked_s : 0);
		}
	}
	put_bool(&w, record->on_disk && record->count > 0);
	put_bytes(&w, record->cancelled_invitation, DIGEST_LEN);
	put_boot_time(&w, &record->locked);
	put_u32(&w, record->throttle.refill_s);
	put_boot_time(&w, &record->throttle.settled);
	put_wrong_codes(&w, &record->wrong_codes);
	put_bytes(&w, record->spent_codes.hashes, sizeof(record->spent_codes.hashes));
	if (w.len + DIGEST_LEN < w.size)
		put_bytes(&w, padding, w.size - w.len - DIGEST_LEN);
	put_trailer(&w, NULL);
	return writer_ok(&w);
}

struct slot {
	struct reader r;
	unsigned version;
	uint64_t sequence; /* 0 unless the slot is whole and this user's. */
};

static struct slot slot_open(struct reader *file, uint32_t uid)
{
	struct reader span = get_span(file, COUNTERS_SLOT_LEN);
	struct slot slot = {.r = reader_on_trailed(span.data, span.left, NULL)};

	reader_require(&slot.r, get_u32(&slot.r) == COUNTERS_MAGIC);
	slot.version = get_u8(&slot.r);
	reader_require(&slot.r, slot.version >= 1 && slot.version <= COUNTERS_VERSION);
	reader_require(&slot.r, get_u32(&slot.r) == uid);
	slot.sequence = get_u64(&slot.r);
	return slot;
}

/* False unless there is an entry for each active credential. */
static bool get_entries(struct slot *slot, uint32_t count, struct record *record)
{
	struct reader *r = &slot->r;
	bool covered[HISTORY_MAX] = {0};

	for (; count > 0 && !r->failed; count--) {
		struct credential *c = record_find(record, get_u32(r));
		uint64_t counter = get_u64(r);
		int64_t last_used_s = get_time(r);
		int64_t revoked_s = slot->version >= 2 ? get_time(r) : 0;

		if (!c || !credential_is_active(c) || r->failed)
			continue;
		c->counter = counter;
		c->last_used_s = last_used_s;
		c->revoked_in_place = revoked_s != 0;
		if (c->revoked_in_place)
			credential_revoke(c, revoked_s);
		covered[c - record->credentials] = true;
	}
	for (size_t i = 0; i < record->count; i++) {
		if (credential_is_active(&record->credentials[i]) && !covered[i])
			return false;
	}
	return true;
}

/* Version 1 knew only the wrong codes in a row. Each of them is a guess of the budget. */
static void upgrade(uint32_t entries, struct record *record)
{
	struct throttle *throttle = &record->throttle;
	uint32_t spent = throttle->failures < GUESS_BUDGET ? throttle->failures : GUESS_BUDGET;

	record->had_credentials = entries > 0;
	record->wrong_codes.total = throttle->failures;
	throttle->refill_s = spent * THROTTLE_REFILL_S;
	throttle->settled = throttle->last;
}

static void get_version_2(struct reader *r, struct record *record)
{
	record->had_credentials = get_bool(r);
	get_bytes(r, record->cancelled_invitation, DIGEST_LEN);
	get_boot_time(r, &record->locked);
	record->throttle.refill_s = get_u32(r);
	get_boot_time(r, &record->throttle.settled);
	get_wrong_codes(r, &record->wrong_codes);
	get_bytes(r, record->spent_codes.hashes, sizeof(record->spent_codes.hashes));
	if (memcmp(record->invitation, record->cancelled_invitation, DIGEST_LEN) == 0)
		record->invited_until_s = 0;
}

bool counters_decode(const uint8_t file[COUNTERS_FILE_LEN], struct record *record)
{
	struct reader whole = reader_on(file, COUNTERS_FILE_LEN);
	struct slot first = slot_open(&whole, record->uid);
	struct slot second = slot_open(&whole, record->uid);
	struct slot *slot = second.sequence > first.sequence ? &second : &first;

	record->sequence = slot->sequence;
	if (slot->sequence == 0)
		return !record_is_enrolled(record);
	record->throttle.failures = get_u32(&slot->r);
	get_boot_time(&slot->r, &record->throttle.last);

	uint32_t count = get_u32(&slot->r);
	bool covered = get_entries(slot, count, record);

	if (slot->version == 1)
		upgrade(count, record);
	else
		get_version_2(&slot->r, record);
	return covered && !slot->r.failed;
}
