/* The list in `trusted_networks`: IPv4 and IPv6 addresses and CIDR ranges. Never host names. */
#ifndef STEPUP_POLICY_CIDR_H
#define STEPUP_POLICY_CIDR_H

#include "base/util.h"

struct cidr {
	char text[64];      /* As written. */
	char network[64];   /* ADDRESS/BITS without the host bits. An IPv4-mapped range is given as
			       IPv4. */
	bool is_everything; /* All of IPv4, or all of IPv6. */
	bool has_host_bits; /* As in 192.0.2.7/24. They are ignored. */
};

MUST_CHECK bool cidr_list_valid(const char *list);

/* Describes the range at `*list` and moves past it. False after the last, or at an invalid one. */
MUST_CHECK bool cidr_list_next(const char **list, struct cidr *out);

/* False for an `address` that is not numeric. An IPv4-mapped address counts as IPv4. */
MUST_CHECK bool cidr_list_includes(const char *list, const char *address);

#endif
