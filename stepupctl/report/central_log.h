/* Reads a fleet's central log, as log_read does the machine's own. */
#ifndef STEPUPCTL_REPORT_CENTRAL_LOG_H
#define STEPUPCTL_REPORT_CENTRAL_LOG_H

#include "ipc/protocol.h"
#include "log_reader.h"

/* `user` and `event` narrow it, unless they are NULL. Returns result->reason. */
MUST_CHECK enum reason central_log_read(struct log_reader *reader, const char *user,
					const char *event, struct result *result);

#endif
