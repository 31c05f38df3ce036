#include "files.h"

#include "base/paths.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/file.h>
#include <sys/xattr.h>
#include <unistd.h>

static bool label_copy(const char *path, int fd)
{
	static const char name[] = "security.selinux";
	char label[1024];
	ssize_t len = getxattr(path, name, label, sizeof(label));

	return len <= 0 || fsetxattr(fd, name, label, (size_t)len, 0) == 0;
}

bool file_install(int dir, const char *draft, const char *path, struct permissions permissions)
{
	struct stat st;
	CLEANUP(fd_close) int fd = file_open(dir, draft, O_NOFOLLOW, &st);

	return fd >= 0 && fchown(fd, permissions.uid, permissions.gid) == 0 &&
	       fchmod(fd, permissions.mode) == 0 && label_copy(path, fd) && fsync(fd) == 0 &&
	       renameat(dir, draft, dir, basename(path)) == 0;
}

bool dir_make_public(const char *path)
{
	if (access(path, F_OK) == 0)
		return true;
	return mkdir(path, 0755) == 0 ? chmod(path, 0755) == 0 : errno == EEXIST;
}

bool dir_sync(const char *path)
{
	CLEANUP(fd_close) int dir = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);

	return dir >= 0 && fsync(dir) == 0;
}

int run_dir_lock(const char *name, int operation)
{
	CLEANUP(fd_close) int run = dir_open_trusted(AT_FDCWD, RUN_DIR, true);

	if (run < 0)
		return -1;

	CLEANUP(fd_close) int fd = openat(run, name, O_RDWR | O_CREAT | O_CLOEXEC, 0600);

	return fd >= 0 && TEMP_FAILURE_RETRY(flock(fd, operation)) == 0 ? fd_take(&fd) : -1;
}

bool process_is_named(pid_t pid, const char *name)
{
	char path[32];
	char line[32] = "";
	size_t len = 0;

	message_format(path, sizeof(path), "/proc/%d/comm", (int)pid);
	return file_read_into(AT_FDCWD, path, line, sizeof(line) - 1, &len) &&
	       string_starts(line, name) && strcmp(line + strlen(name), "\n") == 0;
}
