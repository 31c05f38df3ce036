#include "owned_file.h"

#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static uid_t first_owner_along(const char *path)
{
	char prefix[PATH_MAX];
	struct stat st;

	for (size_t len = 1; len < sizeof(prefix) && path[len - 1]; len++) {
		if (path[len] != '/' && path[len] != '\0')
			continue;
		message_format(prefix, len + 1, "%s", path);
		if (lstat(prefix, &st) == 0 && st.st_uid != 0)
			return st.st_uid;
		if (stat(prefix, &st) == 0 && st.st_uid != 0)
			return st.st_uid;
	}
	return 0;
}

uid_t path_owner(const char *path)
{
	uid_t uid = first_owner_along(path);
	CLEANUP(string_free) char *resolved = uid == 0 ? realpath(path, NULL) : NULL;

	return resolved ? first_owner_along(resolved) : uid;
}

static bool is_same_file(const char *path, const struct stat *st)
{
	struct stat other;

	return stat(path, &other) == 0 && other.st_dev == st->st_dev && other.st_ino == st->st_ino;
}

/* `sudo pamu2fcfg` leaves a root-owned file in a home. Accept that, but not a link to one. */
static bool root_put_it_there(const struct account *owner, const char *path, const struct stat *st)
{
	CLEANUP(string_free) char *resolved = realpath(path, NULL);

	if (st->st_uid != 0 || st->st_nlink != 1 || !resolved || !is_same_file(resolved, st))
		return false;
	return first_owner_along(path) == 0 || first_owner_along(resolved) == owner->uid;
}

static const char *why_untrusted(const struct account *owner, const char *path,
				 const struct stat *st)
{
	if (st->st_uid != owner->uid && !root_put_it_there(owner, path, st))
		return "It is someone else's file, or a link to one. Put the user's own file "
		       "there.";
	if ((st->st_mode & S_IWOTH) || ((st->st_mode & S_IWGRP) && st->st_gid != owner->gid))
		return "Other users can write to it. Check what it holds, then run `chmod go-w` on "
		       "it.";
	return NULL;
}

static enum owned_result explain(const struct account *owner, const char *path, size_t limit,
				 char problem[PROBLEM_SIZE])
{
	int error = errno;
	struct stat st;
	bool hidden = lstat(path, &st) != 0;

	if (error == EFBIG)
		message_format(problem, PROBLEM_SIZE,
			       "It is larger than the limit of %zu KiB. Is it the right file?",
			       limit / 1024);
	else if (error == EINVAL || error == EISDIR || error == ENXIO)
		message_format(problem, PROBLEM_SIZE,
			       "It is not a regular file. Is it the right path?");
	else if (error == EACCES && owner->uid != 0)
		message_format(problem, PROBLEM_SIZE,
			       "It is read with the rights of %.64s, who may not read it. Give it "
			       "to that user, or import a copy from a directory owned by root.",
			       owner->name);
	else
		message_format(problem, PROBLEM_SIZE, "It cannot be read: %s. Check the path.",
			       strerror(error));
	if (hidden && (error == ENOENT || error == ENOTDIR))
		return OWNED_ABSENT;
	return hidden && error == EACCES ? OWNED_FORBIDDEN : OWNED_REFUSED;
}

static enum owned_result read_checked(const struct account *owner, const char *path, size_t limit,
				      struct growbuf *out, char problem[PROBLEM_SIZE])
{
	struct stat st;
	CLEANUP(fd_close) int fd = file_open(AT_FDCWD, path, 0, &st);

	if (fd < 0)
		return explain(owner, path, limit, problem);

	const char *doubt = why_untrusted(owner, path, &st);

	if (doubt) {
		message_format(problem, PROBLEM_SIZE, "%s", doubt);
		return OWNED_REFUSED;
	}
	return fd_read_all(fd, limit, out) ? OWNED_READ : explain(owner, path, limit, problem);
}

/* Root's supplementary groups are not restored: root needs none. */
static enum owned_result read_as(const struct account *owner, bool all_groups, const char *path,
				 size_t limit, struct growbuf *out, char problem[PROBLEM_SIZE])
{
	const gid_t own_gid = getegid();
	enum owned_result result = OWNED_REFUSED;

	if ((all_groups ? initgroups(owner->name, owner->gid) : setgroups(0, NULL)) == 0 &&
	    setegid(owner->gid) == 0 && seteuid(owner->uid) == 0)
		result = read_checked(owner, path, limit, out, problem);
	else
		message_format(problem, PROBLEM_SIZE,
			       "Cannot switch to its owner to read it: %s. Run this as root.",
			       strerror(errno));
	if (seteuid(0) != 0 || setegid(own_gid) != 0 || setgroups(0, NULL) != 0)
		abort();
	return result;
}

enum owned_result owned_file_read(const struct account *owner, const char *path, size_t limit,
				  struct growbuf *out, char problem[PROBLEM_SIZE])
{
	if (owner->uid == geteuid())
		return read_checked(owner, path, limit, out, problem);

	/* Finding a user's groups reads all of /etc/group, so it waits until they might matter. */
	enum owned_result result = read_as(owner, false, path, limit, out, problem);

	if (result == OWNED_FORBIDDEN || result == OWNED_REFUSED)
		result = read_as(owner, true, path, limit, out, problem);
	return result;
}
