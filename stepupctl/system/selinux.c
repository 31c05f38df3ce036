#include "selinux.h"

#include "../cli/xalloc.h"
#include "base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/xattr.h>
#include <unistd.h>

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

static char *label_problem(const char *path, const char *type, const char *when)
{
	char label[1024] = "";

	if (getxattr(path, "security.selinux", label, sizeof(label) - 1) < 0 && errno == ENOENT)
		return NULL;
	if (strstr(label, type) && policy_knows(label))
		return NULL;
	return string_new("SELinux is enforcing and %s does not have the type %s, so logins that "
			  "need a code fail%s.",
			  path, type, when);
}

char *selinux_client_problem(void)
{
	return is_enforcing() ? label_problem(CLIENT_FILE, "stepup_client_exec_t", " in a fleet")
			      : NULL;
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
	char *problem = access(FLEET_DIR, F_OK) == 0 ? selinux_client_problem() : NULL;

	for (size_t i = 0; i < ARRAY_LEN(files) && !problem && is_enforcing(); i++)
		problem = label_problem(files[i].path, files[i].type, "");
	return problem;
}
