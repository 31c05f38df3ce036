#include "login_methods.h"

#include "../cli/xalloc.h"
#include "base/clock.h"
#include "base/file.h"
#include "base/lines.h"
#include "changes.h"

#include <errno.h>
#include <fcntl.h>
#include <pwd.h>
#include <shadow.h>
#include <string.h>

enum {
	DAY_S = 24 * 60 * 60
};

bool shell_is_for_login(const char *shell)
{
	static const char *const others[] = {"/nologin", "/false",    "/true",
					     "/sync",    "/shutdown", "/halt"};

	for (size_t i = 0; shell && i < ARRAY_LEN(others); i++) {
		if (string_ends(shell, others[i]))
			return false;
	}
	return true;
}

/* Expands the tokens of AuthorizedKeysFile. A relative path starts at the home directory. */
static char *key_path(const char *pattern, const struct passwd *user)
{
	char *path = string_new("%s", "");

	for (const char *at = pattern; *at; at++) {
		int token = at[0] == '%' && at[1] ? *++at : '\0';

		if (token == 'h' || token == 'u')
			string_append(&path, "%s", token == 'h' ? user->pw_dir : user->pw_name);
		else if (token == 'U')
			string_append(&path, "%u", user->pw_uid);
		else
			string_append(&path, "%c", *at);
	}
	if (*path == '/')
		return path;

	const char *relative = string_starts(path, "~/") ? path + strlen("~/") : path;

	string_replace(&path, string_new("%s/%s", user->pw_dir, relative));
	return path;
}

static void keys_find(const char *path, struct login_methods *login)
{
	CLEANUP(growbuf_free) struct growbuf text = {0};
	struct lines lines;

	if (!file_read_all(AT_FDCWD, path, CHANGE_FILE_MAX, &text)) {
		/* sshd reads it with the user's rights, which over NFS can be more than root's. */
		login->has_key |= errno == EACCES;
		login->has_shell_key |= errno == EACCES;
		return;
	}
	if (lines_start(&lines, text.data, text.len))
		return;
	for (const char *line = NULL; (line = lines_next(&lines));) {
		/* Cloud images give root a key that only says whom to log in as. */
		if (!*line || *line == '#' || strstr(line, "Please login as"))
			continue;
		login->has_key = true;
		login->has_shell_key |= !strcasestr(line, "command=\"");
	}
}

struct login_methods login_methods_find(const struct account *account,
					const struct sshd_settings *sshd)
{
	const struct spwd *shadow = getspnam(account->name);
	const struct passwd *user = getpwuid(account->uid);
	bool has_expired =
		shadow && shadow->sp_expire > 0 && shadow->sp_expire <= clock_now().wall_s / DAY_S;
	struct login_methods login = {
		.has_shell = user && shell_is_for_login(user->pw_shell) && !has_expired,
		.has_password = !shadow || strspn(shadow->sp_pwdp, "!*") == 0,
	};
	CLEANUP(string_free) char *patterns = string_new("%s", sshd ? sshd->key_files : "");
	char *rest = NULL;

	for (const char *pattern = strtok_r(patterns, " ", &rest); pattern && user;
	     pattern = strtok_r(NULL, " ", &rest)) {
		CLEANUP(string_free) char *path = key_path(pattern, user);

		keys_find(path, &login);
	}
	return login;
}
