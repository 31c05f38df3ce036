/* Resolves a server's name and connects to it, never waiting past the call's patience. */
#ifndef STEPUP_CLIENT_TCP_H
#define STEPUP_CLIENT_TCP_H

#include "api/identity.h"
#include "client/patience.h"

/* A socket that does not block, or -1 with the cause set. */
MUST_CHECK int tcp_connect(const struct server_address *server, struct patience *patience);

/* Sets the cause from errno, and notes an error that is this machine's own. Returns false. */
bool tcp_fail(struct patience *patience);

#endif
