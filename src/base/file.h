/* Whole-file reads and atomic writes. Whatever fails sets errno. All descriptors close on exec. */
#ifndef STEPUP_BASE_FILE_H
#define STEPUP_BASE_FILE_H

#include "base/growbuf.h"

#include <sys/stat.h>
#include <sys/types.h>

/*
 * Opens a regular file for reading, without blocking on a FIFO, and describes it in `st`. `flags`
 * may add O_NOFOLLOW. Anything but a regular file is EISDIR or EINVAL.
 */
MUST_CHECK int file_open(int dir, const char *path, int flags, struct stat *st);

/* True for what root owns and no one else can write. */
bool file_is_trusted(const struct stat *st);

/* Read to the end. More than `size` or `limit` bytes is EFBIG. */
MUST_CHECK bool fd_read_into(int fd, void *out, size_t size, size_t *len);
MUST_CHECK bool fd_read_all(int fd, size_t limit, struct growbuf *out);
MUST_CHECK bool file_read_into(int dir, const char *path, void *out, size_t size, size_t *len);
MUST_CHECK bool file_read_all(int dir, const char *path, size_t limit, struct growbuf *out);

MUST_CHECK bool fd_write_all(int fd, const void *data, size_t len);

enum {
	FILE_SYNC = 1 << 0,      /* Reach the disk, name included, before returning. */
	FILE_EXCLUSIVE = 1 << 1, /* Fail with EEXIST rather than replace. */
};

/* Makes a new file, or none. A crash can leave part of one, and FILE_SYNC leaves out its name. */
MUST_CHECK bool file_create(int dir, const char *name, const void *data, size_t len, mode_t mode,
			    unsigned flags);

enum {
	TEMP_NAME_SIZE = 48
};

/* file_create under a new name that begins with a dot, for the caller to rename or remove. */
MUST_CHECK bool file_create_temp(int dir, const void *data, size_t len, mode_t mode, unsigned flags,
				 char name[TEMP_NAME_SIZE]);

/* Puts a file under `name` in the open directory `dir`, whole or not at all. */
MUST_CHECK bool file_put(int dir, const char *name, const void *data, size_t len, mode_t mode,
			 unsigned flags);

/* Maps a small file, which starts as zeroes, for processes to count in. NULL on failure. */
MUST_CHECK void *file_map_shared(int dir, const char *name, size_t size);

/* Removes what dead processes left: the drafts of file_put, and files named "PID-...". */
void dir_sweep(int dir);

/* Opens a directory that must be trusted, else EPERM. With `create`, makes it 0700 if missing. */
MUST_CHECK int dir_open_trusted(int parent, const char *path, bool create);

/* Lists a copy of the descriptor, which stays the caller's. */
MUST_CHECK DIR *dir_list(int dir);

#endif
