/* Reads, as root, files that someone else may control. */
#ifndef STEPUPCTL_IMPORT_OWNED_FILE_H
#define STEPUPCTL_IMPORT_OWNED_FILE_H

#include "base/account.h"
#include "base/file.h"

enum {
	PROBLEM_SIZE = 256
};

enum owned_result {
	OWNED_REFUSED,
	OWNED_ABSENT,
	OWNED_FORBIDDEN, /* The owner may not even look whether it is there. */
	OWNED_READ,
};

/* The first user other than root who owns a directory, link or file along `path`; else 0. */
uid_t path_owner(const char *path);

/*
 * Reads a regular file of at most `limit` bytes with the rights of `owner`. The file must be that
 * user's, or one that root put among that user's files, and writable by no one else. On any other
 * result than OWNED_READ, `problem` gets the cause and the next step, as whole sentences.
 */
MUST_CHECK enum owned_result owned_file_read(const struct account *owner, const char *path,
					     size_t limit, struct growbuf *out,
					     char problem[PROBLEM_SIZE]);

#endif
