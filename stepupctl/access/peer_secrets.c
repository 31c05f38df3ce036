#include "peer_secrets.h"

#include "../cli/xalloc.h"
#include "../import/peer.h"
#include "../pam/eval.h"

#include <errno.h>
#include <pwd.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define HOMES "/home"

bool peer_is_installed(const struct rule *rule)
{
	bool is_absolute = rule->target[0] == '/';
	CLEANUP(string_free) char *path = NULL;

	path = string_new("%s%s", is_absolute ? "" : PAMDIR "/", rule->target);
	/* If we were installed elsewhere, libpam's own directory is not known. */
	return access(path, F_OK) == 0 ||
	       (!is_absolute && access(PAMDIR "/pam_deny.so", F_OK) != 0);
}

static bool file_may_exist(const char *pattern, const char *name, const char *home)
{
	char path[PATH_MAX];
	struct stat st;

	if (!string_copy(path, sizeof(path), pattern) || !path_replace(path, "${USER}", name) ||
	    !path_replace(path, "${HOME}", home))
		return true;
	/* Root may not be allowed into a home on NFS. */
	return stat(path, &st) == 0 ? st.st_size > 0 : errno != ENOENT && errno != ENOTDIR;
}

static bool anyone_has(const char *pattern)
{
	CLEANUP(dir_close) DIR *homes = opendir(HOMES);
	bool found = false;

	setpwent();
	for (const struct passwd *user = NULL; !found && (user = getpwent());)
		found = file_may_exist(pattern, user->pw_name, user->pw_dir);
	endpwent();
	/* A directory service need not list its accounts. */
	for (const struct dirent *entry = NULL; !found && homes && (entry = readdir(homes));) {
		CLEANUP(string_free) char *home = string_new(HOMES "/%s", entry->d_name);

		found = entry->d_name[0] != '.' && file_may_exist(pattern, entry->d_name, home);
	}
	return found;
}

bool peer_has_secrets(const struct rule *rule, const struct account *account)
{
	const char *format = rule_import_format(rule);
	const struct peer *peer = format ? peer_named(format) : NULL;
	struct peer_line line = {0};

	if (!peer || !peer_take_arguments(peer, &line, rule->arguments, rule->argument_count) ||
	    !peer->complete(&line, "localhost") || !strchr("/$", line.path[0]))
		return true;
	if (!strstr(line.path, "${"))
		return file_may_exist(line.path, "", "");
	if (!account)
		return anyone_has(line.path);

	const struct passwd *user = getpwuid(account->uid);

	return !user || file_may_exist(line.path, user->pw_name, user->pw_dir);
}
