#include "files.h"

#include "base/account.h"
#include "base/file.h"
#include "base/system_account.h"
#include "log.h"
#include "settings.h"

#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <stdlib.h>
#include <unistd.h>

enum {
	FILE_MAX = 16 * 1024
};

static bool let_server_read(int dir, const char *name, mode_t mode)
{
	struct account account;

	if (geteuid() != 0 || account_by_name(SERVER_ACCOUNT, &account) != LOOKUP_FOUND)
		return true;
	return fchownat(dir, name, 0, account.gid, 0) == 0 && fchmodat(dir, name, mode, 0) == 0;
}

int server_dir_open(const char *path, bool create)
{
	if (create && mkdir(path, 0700) != 0 && errno != EEXIST) {
		log_error("Cannot make %s: %s. Run this as root.", path, strerror(errno));
		return -1;
	}

	int dir = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);

	if (dir < 0)
		log_error("Cannot open %s: %s. %s", path, strerror(errno),
			  errno == ENOENT
				  ? "Run `stepup-server init`, or copy it from the first server."
				  : "Run this as root.");
	return dir;
}

bool server_dir_protect(int dir)
{
	return let_server_read(dir, ".", 0750) ||
	       log_error("Cannot set the directory's owner and mode: %s.", strerror(errno));
}

bool server_file_read(int dir, const char *name, struct growbuf *out)
{
	struct stat st;
	CLEANUP(fd_close) int fd = file_open(dir, name, 0, &st);

	if (fd < 0 || !fd_read_all(fd, FILE_MAX, out))
		return log_error("Cannot read %s: %s. Copy it from another server or a backup, and "
				 "let the group " SERVER_ACCOUNT " read it.",
				 name, strerror(errno));
	if ((st.st_mode & (S_IRWXO | S_IWGRP)) && string_ends(name, ".key"))
		return log_error("%s is open to other users. Run `chmod 640` on it.", name);
	return true;
}

bool server_file_write(int dir, const char *name, const void *data, size_t len, bool replace)
{
	if (file_put(dir, name, data, len, 0600, FILE_SYNC | (replace ? 0 : FILE_EXCLUSIVE)) &&
	    let_server_read(dir, name, 0640))
		return true;
	return log_error("Cannot write %s: %s.", name, strerror(errno));
}

bool server_account_provide(void)
{
	return geteuid() != 0 || system_account_provide(SERVER_ACCOUNT) ||
	       log_error("Cannot make the account " SERVER_ACCOUNT ". Make it with `useradd "
			 "--system " SERVER_ACCOUNT "`, then try again.");
}

bool server_account_assume(void)
{
	struct account account;

	if (geteuid() != 0)
		return true;
	if (!server_account_provide() ||
	    account_by_name(SERVER_ACCOUNT, &account) != LOOKUP_FOUND || account.uid == 0)
		return log_error("It does not serve as root, and needs the account " SERVER_ACCOUNT
				 ".");
	/* Or libpq would look in root's home for certificates. */
	if (setgroups(0, NULL) != 0 || setresgid(account.gid, account.gid, account.gid) != 0 ||
	    setresuid(account.uid, account.uid, account.uid) != 0 || unsetenv("HOME") != 0)
		return log_error("Cannot become " SERVER_ACCOUNT ": %s.", strerror(errno));
	return true;
}
