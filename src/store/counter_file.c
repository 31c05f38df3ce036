#include "store/counter_file.h"

#include "base/file.h"

#include <errno.h>
#include <unistd.h>

static bool slot_write(int fd, uint64_t index, const uint8_t slot[COUNTERS_SLOT_LEN])
{
	return lseek(fd, (off_t)(index % 2) * COUNTERS_SLOT_LEN, SEEK_SET) >= 0 &&
	       fd_write_all(fd, slot, COUNTERS_SLOT_LEN);
}

/*
 * The slots are written first alternately, so that the one known to be on disk is never touched
 * before its successor is. The other then gets a copy: were it left a step behind, damage to the
 * newer one would bring a spent code back.
 */
bool counters_write(int fd, struct record *record, enum counters_sync sync)
{
	uint8_t slot[COUNTERS_SLOT_LEN];

	record->sequence++;
	if (!counters_encode(record, slot)) {
		errno = EOVERFLOW;
		return false;
	}
	if (!slot_write(fd, record->sequence, slot))
		return false;
	if (sync == SYNC_LATER)
		return true;
	if (sync == SYNC_NEITHER_COPY)
		return slot_write(fd, record->sequence + 1, slot);
	if (fdatasync(fd) != 0)
		return false;

	bool copied = slot_write(fd, record->sequence + 1, slot);

	return sync == SYNC_FIRST_COPY || (copied && fdatasync(fd) == 0);
}
