/* A peer's lines in the PAM stacks, which say where its files are and what they mean. */
#ifndef STEPUPCTL_IMPORT_PEER_LINES_H
#define STEPUPCTL_IMPORT_PEER_LINES_H

#include "peer.h"

enum {
	PEER_LINES_MAX = 32,
	USED_BY_SIZE = 4096,
};

struct peer_lines {
	struct peer_line items[PEER_LINES_MAX]; /* One for each path, and at least one. */
	size_t count;
	struct peer_line preset;          /* What a line with no arguments means. */
	bool any;                         /* If not, the only item is the preset. */
	char still_used_by[USED_BY_SIZE]; /* The services that still run the peer, between spaces.
					   */
};

/*
 * Lines that `setup --replace` disabled count too. `overrides` are further arguments for each line,
 * ending with NULL. What cannot be read is reported in `list`. False if an override is unusable.
 */
MUST_CHECK bool peer_lines_read(const struct peer *peer, const char *const *overrides,
				struct import_list *list, struct peer_lines *out);

/* What holds for a file that no line names, such as a copy. */
void peer_lines_common(const struct peer_lines *lines, struct peer_line *out);

#endif
