/* Finds a peer's files, decides whose each is, and has it parsed. */
#ifndef STEPUPCTL_IMPORT_DISCOVER_H
#define STEPUPCTL_IMPORT_DISCOVER_H

#include "base/passwd_cache.h"
#include "peer_lines.h"

struct search {
	const struct peer *peer;
	const struct peer_lines *lines;
	const struct account *named; /* --user, or NULL. */
	int64_t now_s;
	unsigned own_window;
	struct passwd_cache *accounts;
	struct import_list *list;
};

/* Every file that the peer would read, for the named user or for all. */
void discover_all(const struct search *search);

/* The one file that root gave. "-" is standard input. */
void discover_file(const struct search *search, const char *path);

#endif
