/* Writes a user's counter file in place, so that neither a crash nor a full disk loses a count. */
#ifndef STEPUP_STORE_COUNTER_FILE_H
#define STEPUP_STORE_COUNTER_FILE_H

#include "credential/counters.h"

enum counters_sync {
	SYNC_FIRST_COPY,
	SYNC_BOTH_COPIES,  /* That claims the file's space. */
	SYNC_NEITHER_COPY, /* Only for a user with nothing on disk to count. */
	SYNC_LATER,        /* Writes one copy, for the caller to sync before it unlocks. */
};

/* Advances record->sequence and writes the new state. Sets errno on failure. */
MUST_CHECK bool counters_write(int fd, struct record *record, enum counters_sync sync);

#endif
