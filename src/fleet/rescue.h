/*
 * This host's rescue codes, as hashes. Each code that is unspent has an empty file, and spending it
 * removes that file: so it takes no lock and no free space.
 */
#ifndef STEPUP_FLEET_RESCUE_H
#define STEPUP_FLEET_RESCUE_H

#include "credential/record.h"

/* The id of the set in use; 0 if there is none. */
uint32_t rescue_id(void);

/* The set as a credential of KIND_RESCUE, and its number for `stepup-server rescue --set`. */
MUST_CHECK bool rescue_read(struct credential *out, uint32_t *number);

/* Puts a set in use. One that was here before keeps its spent codes. */
MUST_CHECK bool rescue_install(uint32_t id, uint32_t number, struct reader hashes);

/* `bit` is the code's bit in the counter. REASON_OK once that is on disk. */
MUST_CHECK enum reason rescue_spend(uint32_t id, uint64_t bit);

#endif
