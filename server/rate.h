/* How often each client may ask. For the listening thread only. */
#ifndef STEPUP_SERVER_RATE_H
#define STEPUP_SERVER_RATE_H

#include "server.h"

/* `client` is any bytes that tell it from others. False if it has no `cost` requests left. */
MUST_CHECK bool rate_take(const struct server *server, const void *client, size_t len,
			  uint32_t cost);

/* Gives them all back. */
void rate_forgive(const struct server *server, const void *client, size_t len);

#endif
