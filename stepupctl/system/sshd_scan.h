/* Finds where sshd's files set something. `sshd -T` tells the value, but never the place. */
#ifndef STEPUPCTL_SYSTEM_SSHD_SCAN_H
#define STEPUPCTL_SYSTEM_SSHD_SCAN_H

#include "sshd.h"

enum {
	SSHD_INCLUDE_DEPTH_MAX = 16 /* As in sshd. */
};

/* Each is "FILE:LINE", or NULL. Our own drop-in does not count. */
struct sshd_scan {
	char *ahead;         /* The first setting that would win over our drop-in's. */
	bool methods_ahead;  /* AuthenticationMethods is among those that would. */
	char *in_match;      /* The first Match block's setting that changes how someone logs in. */
	bool reaches_dropin; /* Some Include outside a Match block reads our drop-in. */
};

/* Skips what it cannot read: sshd itself reports that. */
void sshd_scan(struct sshd_scan *out);
void sshd_scan_free(struct sshd_scan *scan);

/* Cuts the next word out of an sshd_config line. NULL at its end, or at a comment. */
char *sshd_word_next(char **line);

/* The absolute glob pattern for an argument of Include. The caller frees it. */
MUST_CHECK char *sshd_include_pattern(const char *word);
bool sshd_pattern_has_dropin(const char *pattern);

#endif
