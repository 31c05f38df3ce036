/*
 * The replies to changes that were made in the last day. A host that gets no answer sends its
 * request to another server, and the first copy may still arrive, after any number of later
 * changes.
 */
#ifndef STEPUP_SERVER_RECEIPT_H
#define STEPUP_SERVER_RECEIPT_H

#include "call.h"

/* Queues one for this request, which has succeeded, with call->out as it is now. */
void receipt_add(struct call *call);

/* If this request has one, commits and gives the same reply. The person's row must be locked. */
MUST_CHECK bool receipt_repeats(struct call *call, enum reason *out);

#endif
