/*
 * libpam runs the auth stack again for setcred. Success on an `after_key` line, which has
 * `success=done`, would end that pass before pam_group, pam_cap and pam_env. PAM_IGNORE lets it go
 * on, but where no password module follows it then fails, and sshd drops the login. libpam does not
 * say what follows a line, so this reads the service's file.
 */
#include "module/setcred.h"

#include "base/file.h"
#include "base/lines.h"

#include <fcntl.h>
#include <limits.h>
#include <string.h>

enum {
	STACK_MAX = 1024 * 1024,
};

static bool read_stack(pam_handle_t *pam, struct growbuf *out)
{
	static const char *const directories[] = {"/etc/pam.d", "/usr/lib/pam.d"};
	const void *service = NULL;
	char path[PATH_MAX];

	if (pam_get_item(pam, PAM_SERVICE, &service) != PAM_SUCCESS || !service)
		return false;
	for (size_t i = 0; i < ARRAY_LEN(directories); i++) {
		if (string_format(path, sizeof(path), "%s/%s", directories[i],
				  (const char *)service) &&
		    file_read_all(AT_FDCWD, path, STACK_MAX, out))
			return true;
	}
	return false;
}

static bool is_auth_line(const char *line)
{
	return strncasecmp(line + (*line == '-'), "auth", strlen("auth")) == 0 ||
	       string_starts(line, "@include");
}

/* pam_unix, or the file in which a distribution keeps its password modules. */
static bool checks_password(const char *line)
{
	static const char *const names[] = {"pam_unix.so", "common-auth", "password-auth",
					    "system-auth", "system-remote-login"};

	for (size_t i = 0; i < ARRAY_LEN(names); i++) {
		if (strstr(line, names[i]))
			return true;
	}
	return false;
}

/* False if in doubt: the login then works, without what later lines would have set. */
static bool password_follows(pam_handle_t *pam)
{
	CLEANUP(growbuf_free) struct growbuf stack = {0};
	struct lines lines;
	bool after_ours = false;

	if (!read_stack(pam, &stack) || lines_start(&lines, stack.data, stack.len))
		return false;
	for (char *line; (line = lines_next(&lines));) {
		line[strcspn(line, "#")] = '\0';
		if (!is_auth_line(line))
			continue;
		if (after_ours && (strstr(line, "pam_deny.so") || checks_password(line)))
			return checks_password(line);
		after_ours |= strstr(line, "pam_stepup.so") && strstr(line, "after_key");
	}
	return false;
}

int setcred_result(pam_handle_t *pam, int argc, const char **argv)
{
	for (int i = 0; i < argc; i++) {
		if (strcmp(argv[i], "after_key") == 0 && password_follows(pam))
			return PAM_IGNORE;
	}
	return PAM_SUCCESS;
}
