/* Asks stepup-admin about the fleet, and through it the servers. Needs root. Prints nothing. */
#ifndef STEPUPCTL_FLEET_QUERY_H
#define STEPUPCTL_FLEET_QUERY_H

#include "api/identity.h"
#include "ipc/protocol.h"

#define NOT_JOINED "This machine has not joined a fleet. See `stepupctl fleet --help`."

struct fleet_info {
	bool joined;
	struct identity identity; /* Without its key. */
	uint32_t rescue_set;
	uint32_t rescue_left;
	uint32_t queued;
};

/* Each returns result->reason. A machine that has not joined is REASON_OK. */
MUST_CHECK enum reason fleet_info_read(struct fleet_info *out, struct result *result);

/*
 * `head` is a request for OP_FLEET_READ or OP_FLEET_CHANGE. `reply` starts zeroed, and is the
 * caller's to free.
 */
MUST_CHECK enum reason fleet_ask(struct request head, enum api_call call,
				 const struct api_message *request, struct api_message *reply,
				 struct result *result);

/* Asks for one page of a list after another, until the last or until `take` returns false. */
MUST_CHECK enum reason fleet_list(enum api_call call, struct api_message *request,
				  bool (*take)(void *context, const struct api_message *page),
				  void *context, struct result *result);

#endif
