#include "counters.h"

#include "file.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

enum {
	COUNTERS_MAGIC = 0x53555043, /* "SUPC" */
	COUNTERS_VERSION = 1,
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
	put_bytes(&w, record->throttle.last.boot_id, BOOT_ID_LEN);
	put_u64(&w, record->throttle.last.boot_ms);
	put_u32(&w, count);
	for (size_t i = 0; i < record->count; i++) {
		const struct credential *c = &record->credentials[i];

		if (needs_entry(c)) {
			put_u32(&w, c->id);
			put_u64(&w, c->counter);
			put_u64(&w, (uint64_t)c->last_used_s);
		}
	}
	if (w.len + DIGEST_LEN < w.size)
		put_bytes(&w, padding, w.size - w.len - DIGEST_LEN);
	put_trailer(&w, NULL);
	return writer_ok(&w);
}

/* Reads a slot's head. Its sequence number is 0 unless the slot is whole and this user's. */
static uint64_t slot_open(struct reader *file, uint32_t uid, struct reader *slot)
{
	struct reader span = get_span(file, COUNTERS_SLOT_LEN);

	*slot = reader_on_trailed(span.data, span.left, NULL);
	reader_require(slot, get_u32(slot) == COUNTERS_MAGIC);
	reader_require(slot, get_u8(slot) == COUNTERS_VERSION);
	reader_require(slot, get_u32(slot) == uid);
	return get_u64(slot);
}

bool counters_decode(const uint8_t file[COUNTERS_FILE_LEN], struct record *record)
{
	struct reader whole = reader_on(file, COUNTERS_FILE_LEN);
	struct reader slots[2];
	uint64_t first = slot_open(&whole, record->uid, &slots[0]);
	uint64_t second = slot_open(&whole, record->uid, &slots[1]);
	struct reader *r = &slots[second > first];
	bool covered[HISTORY_MAX] = {0};

	record->sequence = second > first ? second : first;
	record->throttle.failures = get_u32(r);
	get_bytes(r, record->throttle.last.boot_id, BOOT_ID_LEN);
	record->throttle.last.boot_ms = get_u64(r);
	for (uint32_t left = get_u32(r); left > 0 && !r->failed; left--) {
		struct credential *c = record_find(record, get_u32(r));
		uint64_t counter = get_u64(r);
		int64_t last_used_s = get_time(r);

		if (c && credential_is_active(c) && !r->failed) {
			c->counter = counter;
			c->last_used_s = last_used_s;
			covered[c - record->credentials] = true;
		}
	}
	for (size_t i = 0; i < record->count; i++) {
		if (credential_is_active(&record->credentials[i]) && !covered[i])
			return false;
	}
	return true;
}

static bool slot_write(int fd, uint64_t index, const uint8_t slot[COUNTERS_SLOT_LEN])
{
	return lseek(fd, (off_t)(index % 2) * COUNTERS_SLOT_LEN, SEEK_SET) >= 0 &&
	       fd_write_all(fd, slot, COUNTERS_SLOT_LEN);
}

/*
 * The slots take turns to be written first, so that the one known to be on disk is never touched
 * before its successor is. The other then gets a copy: were it left a step behind, damage to the
 * newer one would bring a spent code back.
 */
bool counters_write(int fd, struct record *record, bool both)
{
	uint8_t slot[COUNTERS_SLOT_LEN];

	record->sequence++;
	if (!counters_encode(record, slot)) {
		errno = EOVERFLOW;
		return false;
	}
	if (!slot_write(fd, record->sequence, slot) || fdatasync(fd) != 0)
		return false;

	bool copied = slot_write(fd, record->sequence + 1, slot);

	return !both || (copied && fdatasync(fd) == 0);
}

bool counters_start(int fd, struct record *record)
{
	uint8_t slot[COUNTERS_SLOT_LEN];

	record->sequence++;
	if (!counters_encode(record, slot)) {
		errno = EOVERFLOW;
		return false;
	}
	return slot_write(fd, 0, slot) && slot_write(fd, 1, slot);
}
