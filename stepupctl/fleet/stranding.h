/* Whether the admins will still get in once this machine has joined a fleet, or left it. */
#ifndef STEPUPCTL_FLEET_STRANDING_H
#define STEPUPCTL_FLEET_STRANDING_H

#include "ipc/protocol.h"

/* Starts zeroed. Each list has names between commas, or is NULL. */
struct stranding {
	char *services; /* Protected ones that no admin would pass. */
	char *admins;   /* Those whom any protected service would refuse. */
	bool is_protected;
};

void stranding_free(struct stranding *stranding);

/*
 * `trial` is a request for OP_FLEET_TRY, which is sent for root and each admin. Returns
 * result->reason. After REASON_OK, result->count is the role that the host would have.
 */
MUST_CHECK enum reason stranding_find(struct request trial, struct stranding *out,
				      struct result *result);

#endif
