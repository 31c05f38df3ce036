/* Counts for Prometheus. They hold no name of a person or a host. For the listening thread only. */
#ifndef STEPUP_SERVER_METRICS_H
#define STEPUP_SERVER_METRICS_H

#include "api/api.h"

#include <event2/buffer.h>

void metrics_count(enum api_call call, enum reason reason, uint64_t took_ms);
void metrics_write(struct evbuffer *out);

#endif
