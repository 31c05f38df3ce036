/* Messages to stderr, which under systemd is the journal. Each is one escaped line. */
#ifndef STEPUP_SERVER_LOG_H
#define STEPUP_SERVER_LOG_H

#include "base/util.h"

PRINTF_LIKE(1, 2) void log_info(const char *format, ...);

/* The same, and returns false. */
PRINTF_LIKE(1, 2) bool log_error(const char *format, ...);

#endif
