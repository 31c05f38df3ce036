/* Finds where sshd's files set something. `sshd -T` tells the value, but never the place. */
#ifndef STEPUP_SETUP_SSHD_SCAN_H
#define STEPUP_SETUP_SSHD_SCAN_H

#include "util.h"

/* Each is "FILE:LINE", or NULL. Our own drop-in does not count. */
struct sshd_scan {
	char *ahead;         /* The first setting that would win over our drop-in's. */
	char *in_match;      /* The first Match block's setting that changes how someone logs in. */
	bool reaches_dropin; /* Some Include outside a Match block reads our drop-in. */
};

/* Passes over what it cannot read: sshd has the last word on that. */
void sshd_scan(struct sshd_scan *out);
void sshd_scan_free(struct sshd_scan *scan);

#endif
