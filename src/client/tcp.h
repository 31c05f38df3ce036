/* Resolves a server's name and connects to it, never waiting past the call's patience. */
#ifndef STEPUP_CLIENT_TCP_H
#define STEPUP_CLIENT_TCP_H

#include "api/identity.h"
#include "client/patience.h"

/*
 * A socket that does not block, or -1 with the cause set. If the name does not resolve, it tries
 * the server's last address: a local user can keep the resolver from working.
 */
MUST_CHECK int tcp_connect(const struct server_address *server, struct patience *patience,
			   char reached[ADDRESS_TEXT_SIZE]);

/* Sets the cause from errno, and notes an error that is this machine's own. Returns false. */
bool tcp_fail(struct patience *patience);

#endif
