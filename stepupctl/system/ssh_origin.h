/* The SSH connection, if any, through which the admin is running this command. Needs root. */
#ifndef STEPUPCTL_SYSTEM_SSH_ORIGIN_H
#define STEPUPCTL_SYSTEM_SSH_ORIGIN_H

#include "base/util.h"

#include <netinet/in.h>

struct ssh_origin {
	bool is_ssh;
	char address[INET6_ADDRSTRLEN]; /* The client's, or empty. */
	/* When the connection was made, on the boot clock. 0 if unknown, as under tmux or mosh. */
	uint64_t connected_ms;
};

/* Trusts the environment of ancestor processes, so it prevents accidents, not attacks by root. */
void ssh_origin_find(struct ssh_origin *out);

#endif
