/*
 * The counter file: what changes at each proof. It is overwritten in place, so that a full disk
 * does not matter, and holds two copies, so that a torn write does not.
 */
#ifndef STEPUP_CREDENTIAL_COUNTERS_H
#define STEPUP_CREDENTIAL_COUNTERS_H

#include "credential/record.h"

enum {
	COUNTERS_SLOT_LEN = 4096,
	COUNTERS_FILE_LEN = 2 * COUNTERS_SLOT_LEN,
};

MUST_CHECK bool counters_encode(const struct record *record, uint8_t slot[COUNTERS_SLOT_LEN]);

/* Applies the newest whole slot to `record`. False unless it covers each active credential. */
MUST_CHECK bool counters_decode(const uint8_t file[COUNTERS_FILE_LEN], struct record *record);

#endif
