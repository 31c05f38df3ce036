/* The list in `trusted_networks`: IPv4 and IPv6 addresses and CIDR ranges. Never host names. */
#ifndef STEPUP_NETWORK_H
#define STEPUP_NETWORK_H

#include "util.h"

MUST_CHECK bool networks_valid(const char *list);

/* False for an `address` that is not numeric. An IPv4-mapped address counts as IPv4. */
MUST_CHECK bool networks_include(const char *list, const char *address);

#endif
