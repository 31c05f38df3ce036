/* The events of an outage, which wait on disk until the central log has them. */
#ifndef STEPUP_FLEET_QUEUE_H
#define STEPUP_FLEET_QUEUE_H

#include "base/growbuf.h"
#include "common/audit.h"

enum {
	QUEUE_MAX = 1000,
	QUEUE_REFUSALS_MAX = 800, /* So that a flood of them cannot crowd out a pass. */
	QUEUE_BATCH_MAX = 25,
};

/* Best effort. Past the limit, one last event says that the rest are only in the host's own log. */
void queue_add(const struct event *event);

size_t queue_length(void);

/* Appends the oldest events as lines of "ID EVENT". False if there is none. */
MUST_CHECK bool queue_peek(struct growbuf *lines);

/* Removes the events that queue_peek gave. */
void queue_remove(const struct growbuf *lines);

#endif
