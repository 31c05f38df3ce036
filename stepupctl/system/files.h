/* File operations that several commands share. Whatever fails sets errno. */
#ifndef STEPUPCTL_SYSTEM_FILES_H
#define STEPUPCTL_SYSTEM_FILES_H

#include "base/file.h"

struct permissions {
	uid_t uid; /* As for chown, -1 leaves it as it is. */
	gid_t gid;
	mode_t mode;
};

/*
 * Renames `draft`, a file in the open directory `dir`, to `path` in that same directory. Unlike
 * file_put, it first gives the draft these permissions and the SELinux label of the file that it
 * replaces. On failure the draft stays. The caller syncs the directory.
 */
MUST_CHECK bool file_install(int dir, const char *draft, const char *path,
			     struct permissions permissions);

/* Makes the directory with mode 0755, whatever the umask. An existing one is left as it is. */
MUST_CHECK bool dir_make_public(const char *path);

/* Puts the directory's entries on disk. */
MUST_CHECK bool dir_sync(const char *path);

/* Takes flock(2)'s `operation` on a file in RUN_DIR, until the result is closed. -1 on failure. */
MUST_CHECK int run_dir_lock(const char *name, int operation);

/* Whether the process has this command name, such as "sudo". */
bool process_is_named(pid_t pid, const char *name);

#endif
