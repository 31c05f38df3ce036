/*
 * A mark under /run that says since when none of a user's proofs has been revoked. It only spares
 * asking the store, which has the last word: without the mark, ask the store. Revoking removes it,
 * which needs no free space. All of this needs an effective uid of 0.
 */
#ifndef STEPUP_TICKET_UNREVOKED_H
#define STEPUP_TICKET_UNREVOKED_H

#include "base/util.h"

#include <sys/types.h>

/* True if nothing was revoked at or after `boot_ms`. False if that is not known. */
MUST_CHECK bool unrevoked_since(uid_t uid, uint64_t boot_ms);

/* Makes the mark unless it exists. Best effort. Hold the user's lock in the store. */
void unrevoked_mark(uid_t uid, uint64_t boot_ms);

/* False if the mark may remain. */
MUST_CHECK bool unrevoked_clear(uid_t uid);

#endif
