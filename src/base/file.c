#include "base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#define TEMP_PREFIX ".new-"

int file_open(int dir, const char *path, int flags, struct stat *st)
{
	CLEANUP(fd_close) int fd = -1;

	fd = openat(dir, path, O_RDONLY | O_CLOEXEC | O_NOCTTY | O_NONBLOCK | flags);
	if (fd < 0 || fstat(fd, st) != 0)
		return -1;
	if (!S_ISREG(st->st_mode)) {
		errno = S_ISDIR(st->st_mode) ? EISDIR : EINVAL;
		return -1;
	}
	return fd_take(&fd);
}

bool file_is_trusted(const struct stat *st)
{
	return st->st_uid == 0 && (st->st_mode & (S_IWGRP | S_IWOTH)) == 0;
}

/*
 * Stops short of `size` only at the end of the file. `len` counts what was read, even on failure.
 */
static bool fill(int fd, char *out, size_t size, size_t *len)
{
	while (*len < size) {
		ssize_t got = read(fd, out + *len, size - *len);

		if (got == 0)
			break;
		if (got < 0 && errno != EINTR)
			return false;
		if (got > 0)
			*len += (size_t)got;
	}
	return true;
}

bool fd_read_into(int fd, void *out, size_t size, size_t *len)
{
	char extra = 0;
	size_t extra_len = 0;

	*len = 0;
	if (!fill(fd, out, size, len) || (*len == size && !fill(fd, &extra, 1, &extra_len)))
		return false;
	if (extra_len > 0)
		errno = EFBIG;
	return extra_len == 0;
}

static bool has_more_than(int fd, size_t count)
{
	struct stat st;
	off_t offset = lseek(fd, 0, SEEK_CUR);

	return offset >= 0 && fstat(fd, &st) == 0 && S_ISREG(st.st_mode) && st.st_size > offset &&
	       (uint64_t)(st.st_size - offset) > count;
}

bool fd_read_all(int fd, size_t limit, struct growbuf *out)
{
	CLEANUP(growbuf_free) struct growbuf got = {0};

	for (size_t size = 4096;; size = size > limit / 4 ? limit + 1 : size * 4) {
		if (!growbuf_reserve(&got, size) ||
		    !fill(fd, got.data, size > limit ? limit + 1 : size, &got.len))
			return false;
		/* Past its first block, a file is judged by its size before it takes memory. */
		if (got.len > limit || (got.len == size && has_more_than(fd, limit - got.len))) {
			errno = EFBIG;
			return false;
		}
		if (got.len < size)
			break;
	}
	got.data[got.len] = '\0';
	*out = got;
	got = (struct growbuf){0};
	return true;
}

bool file_read_into(int dir, const char *path, void *out, size_t size, size_t *len)
{
	struct stat st;
	CLEANUP(fd_close) int fd = file_open(dir, path, 0, &st);

	return fd >= 0 && fd_read_into(fd, out, size, len);
}

bool file_read_all(int dir, const char *path, size_t limit, struct growbuf *out)
{
	struct stat st;
	CLEANUP(fd_close) int fd = file_open(dir, path, 0, &st);

	return fd >= 0 && fd_read_all(fd, limit, out);
}

bool fd_write_all(int fd, const void *data, size_t len)
{
	for (size_t done = 0; done < len;) {
		ssize_t put = write(fd, (const char *)data + done, len - done);

		if (put < 0 && errno != EINTR)
			return false;
		if (put > 0)
			done += (size_t)put;
	}
	return true;
}

static void discard(int dir, const char *name)
{
	int saved = errno;

	unlinkat(dir, name, 0);
	errno = saved;
}

bool file_create(int dir, const char *name, const void *data, size_t len, mode_t mode,
		 unsigned flags)
{
	CLEANUP(fd_close) int fd = openat(dir, name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);

	if (fd < 0)
		return false;
	if (fchmod(fd, mode) == 0 && fd_write_all(fd, data, len) &&
	    (!(flags & FILE_SYNC) || fsync(fd) == 0))
		return true;
	discard(dir, name);
	return false;
}

bool file_create_temp(int dir, const void *data, size_t len, mode_t mode, unsigned flags,
		      char name[TEMP_NAME_SIZE])
{
	uint64_t unique = 0;

	if (!random_fill(&unique, sizeof(unique)))
		return false;
	message_format(name, TEMP_NAME_SIZE, TEMP_PREFIX "%d-%016" PRIx64, (int)getpid(), unique);
	return file_create(dir, name, data, len, mode, flags);
}

bool file_put(int dir, const char *name, const void *data, size_t len, mode_t mode, unsigned flags)
{
	char draft[TEMP_NAME_SIZE];

	if (!file_create_temp(dir, data, len, mode, flags, draft))
		return false;

	bool placed = (flags & FILE_EXCLUSIVE ? linkat(dir, draft, dir, name, 0)
					      : renameat(dir, draft, dir, name)) == 0;

	if (!placed || (flags & FILE_EXCLUSIVE))
		discard(dir, draft);
	return placed && (!(flags & FILE_SYNC) || fsync(dir) == 0);
}

/* By pid alone, which is cheap. A file whose pid was reused goes when that process does. */
static bool is_orphan(const char *name)
{
	const char *digits = name + (string_starts(name, TEMP_PREFIX) ? strlen(TEMP_PREFIX) : 0);
	char *end = NULL;
	long pid = strtol(digits, &end, 10);

	return *end == '-' && pid > 0 && pid <= INT_MAX && kill((pid_t)pid, 0) != 0 &&
	       errno == ESRCH;
}

void dir_sweep(int dir)
{
	CLEANUP(dir_close) DIR *list = dir_list(dir);

	for (const struct dirent *entry = NULL; list && (entry = readdir(list));) {
		if (is_orphan(entry->d_name))
			unlinkat(dir, entry->d_name, 0);
	}
}

int dir_open_trusted(int parent, const char *path, bool create)
{
	const int flags = O_RDONLY | O_DIRECTORY | O_CLOEXEC;
	CLEANUP(fd_close) int fd = openat(parent, path, flags);
	struct stat st;

	if (fd < 0 && errno == ENOENT && create) {
		if (mkdirat(parent, path, 0700) != 0 && errno != EEXIST)
			return -1;
		fd = openat(parent, path, flags);
		/* In a setuid application the umask is the caller's. */
		if (fd >= 0 && fchmod(fd, 0700) != 0)
			return -1;
	}
	if (fd < 0 || fstat(fd, &st) != 0)
		return -1;
	if (!file_is_trusted(&st)) {
		errno = EPERM;
		return -1;
	}
	return fd_take(&fd);
}

DIR *dir_list(int dir)
{
	CLEANUP(fd_close) int copy = openat(dir, ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	DIR *list = copy < 0 ? NULL : fdopendir(copy);

	if (list)
		(void)fd_take(&copy);
	return list;
}

void *file_map_shared(int dir, const char *name, size_t size)
{
	const int flags = O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW;
	CLEANUP(fd_close) int fd = dir < 0 ? -1 : openat(dir, name, flags, 0600);
	struct stat st;

	if (fd < 0 || fstat(fd, &st) != 0)
		return NULL;
	/* The space is claimed first: a store to a hole in a full file system is a SIGBUS. */
	if (st.st_size < (off_t)size && fallocate(fd, 0, 0, (off_t)size) != 0)
		return NULL;

	void *map = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);

	return map == MAP_FAILED ? NULL : map;
}
