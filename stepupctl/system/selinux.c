#include "selinux.h"

#include "../cli/xalloc.h"
#include "base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/xattr.h>

static bool is_enforcing(void)
{
	char state[8] = "";
	size_t len = 0;

	return file_read_into(AT_FDCWD, "/sys/fs/selinux/enforce", state, sizeof(state) - 1,
			      &len) &&
	       state[0] == '1';
}

/* A file keeps its label even if the loaded policy does not define that type. */
static bool policy_knows(const char *label)
{
	CLEANUP(fd_close) int fd = open("/sys/fs/selinux/context", O_RDWR | O_CLOEXEC);

	return fd < 0 || fd_write_all(fd, label, strlen(label) + 1) || errno != EINVAL;
}

char *selinux_problem(void)
{
	static const struct {
		const char *path;
		const char *type;
	} files[] = {
		{HELPER_FILE, "stepup_helper_exec_t"}, {STORE_DIR, "stepup_var_lib_t"},
		{STORE_KEY_FILE, "stepup_var_lib_t"},  {STORE_USERS_DIR, "stepup_var_lib_t"},
		{RUN_DIR, "stepup_runtime_t"},         {AUDIT_DIR, "stepup_log_t"},
	};

	for (size_t i = 0; i < ARRAY_LEN(files) && is_enforcing(); i++) {
		char label[1024] = "";

		if (getxattr(files[i].path, "security.selinux", label, sizeof(label) - 1) < 0 &&
		    errno == ENOENT)
			continue;
		if (!strstr(label, files[i].type) || !policy_knows(label))
			return string_new(
				"SELinux is enforcing and %s does not have the type %s, so "
				"logins that need a code fail.",
				files[i].path, files[i].type);
	}
	return NULL;
}
