#include "base/system_account.h"

#include "base/account.h"

#include <errno.h>
#include <sys/wait.h>
#include <unistd.h>

bool system_account_provide(const char *name)
{
	struct account account;
	enum lookup lookup = account_by_name(name, &account);

	if (lookup != LOOKUP_ABSENT)
		return lookup == LOOKUP_FOUND;

	pid_t pid = fork();

	if (pid == 0) {
		execle("/usr/sbin/useradd", "useradd", "--system", "--user-group",
		       "--no-create-home", "--home-dir", "/nonexistent", "--shell",
		       "/usr/sbin/nologin", name, (char *)NULL, (char *[]){NULL});
		_exit(127);
	}
	while (pid > 0 && waitpid(pid, NULL, 0) < 0 && errno == EINTR)
		continue;
	return account_by_name(name, &account) == LOOKUP_FOUND;
}
