/* Answers one request: checks the host and its role, runs the call, and completes the reply. */
#ifndef STEPUP_SERVER_DISPATCH_H
#define STEPUP_SERVER_DISPATCH_H

#include "call.h"

/* Set the call's server, database, name and certificate. Leaves the reply in call->out. */
void dispatch(struct call *call, const char *body, size_t len);

#endif
