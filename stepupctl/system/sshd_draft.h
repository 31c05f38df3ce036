/* sshd's configuration as a plan would leave it, in memory, where `sshd -f` can read it. */
#ifndef STEPUPCTL_SYSTEM_SSHD_DRAFT_H
#define STEPUPCTL_SYSTEM_SSHD_DRAFT_H

#include "changes.h"

enum {
	SSHD_DRAFT_FILES_MAX = 256
};

struct sshd_draft {
	char *path; /* Valid until the draft is freed. */
	bool has_match;
	int fds[SSHD_DRAFT_FILES_MAX];
	size_t count;
};

/* `out` starts zeroed, and needs freeing either way. */
MUST_CHECK bool sshd_draft_make(struct changes *files, struct sshd_draft *out);
void sshd_draft_free(struct sshd_draft *draft);

#endif
