#include "sshd.h"

#include "../cli/xalloc.h"
#include "base/account.h"
#include "base/clock.h"
#include "base/lines.h"
#include "base/text.h"
#include "program.h"
#include "systemd.h"

#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <signal.h>
#include <string.h>
#include <unistd.h>

#define PRIVSEP_DIR "/run/sshd"

enum {
	RELOAD_WAIT_MS = 10000,
	RELOAD_POLL_MS = 20,
};

static bool sshd_run(const char *const argv[], struct program_result *out, char **why)
{
	bool ran = program_run(argv, out);

	/* Debian creates this only when the service starts, and `sshd -t` fails without it. */
	if (ran && !out->succeeded && strstr(out->errors.data, "directory: " PRIVSEP_DIR) &&
	    mkdir(PRIVSEP_DIR, 0755) == 0) {
		program_result_free(out);
		ran = program_run(argv, out);
	}
	if (!ran) {
		string_replace(why, string_new("cannot run sshd: %s", strerror(errno)));
		return false;
	}
	if (out->succeeded)
		return true;
	for (char *at = out->errors.data; (at = strpbrk(at, "\r\n"));)
		*at = ' ';
	string_replace(
		why, string_new("`sshd %s` says \"%.600s\"", argv[1], text_trim(out->errors.data)));
	return false;
}

bool sshd_config_check(char **why)
{
	CLEANUP(program_result_free) struct program_result result = {0};

	return sshd_run((const char *const[]){"sshd", "-t", NULL}, &result, why);
}

static void setting_take(const char *key, const char *value, struct sshd_settings *out)
{
	bool is_yes = strcmp(value, "yes") == 0;

	if (strcasecmp(key, "UsePAM") == 0) {
		out->uses_pam = is_yes;
	} else if (strcasecmp(key, "KbdInteractiveAuthentication") == 0) {
		out->prompts = is_yes;
	} else if (strcasecmp(key, "PasswordAuthentication") == 0) {
		out->password_method = is_yes;
	} else if (strcasecmp(key, "PubkeyAuthentication") == 0) {
		out->keys = strcmp(value, "no") != 0;
	} else if (strcasecmp(key, "PermitRootLogin") == 0) {
		out->root_may_prompt = is_yes;
		out->root_may_log_in = strcmp(value, "no") != 0;
	} else if (strcasecmp(key, "AuthenticationMethods") == 0) {
		message_format(out->methods, sizeof(out->methods), "%s", value);
	} else if (strcasecmp(key, "PAMServiceName") == 0) {
		message_format(out->service, sizeof(out->service), "%s", value);
	} else if (strcasecmp(key, "AuthorizedKeysFile") == 0) {
		message_format(out->key_files, sizeof(out->key_files), "%s", value);
	} else if (strcasecmp(key, "PidFile") == 0) {
		message_format(out->pid_file, sizeof(out->pid_file), "%s", value);
	}
}

struct allow_list {
	bool exists;
	bool has_user;
};

/* AllowUsers, AllowGroups, DenyUsers and DenyGroups. `sshd -T` prints a line for each entry. */
struct lists {
	struct allow_list users;
	struct allow_list groups;
	bool denies;
};

static bool is_in_group(const char *user, const char *group)
{
	struct account account;
	gid_t gid = 0;

	return account_by_name(user, &account) == LOOKUP_FOUND &&
	       group_by_name(group, &gid) == LOOKUP_FOUND &&
	       account_in_group(&account, gid) == LOOKUP_FOUND;
}

/* An entry that depends on an address or on a group pattern is taken to allow the user. */
static bool list_take(const char *key, char *entry, const char *user, struct lists *lists)
{
	bool of_groups = strcasecmp(key, "AllowGroups") == 0 || strcasecmp(key, "DenyGroups") == 0;
	bool allows = strcasecmp(key, "AllowUsers") == 0 || strcasecmp(key, "AllowGroups") == 0;

	if (!entry || !(of_groups || allows || strcasecmp(key, "DenyUsers") == 0))
		return false;
	if (!user)
		return true;
	if (allows && !of_groups)
		entry[strcspn(entry, "@")] = '\0';

	bool matches = of_groups ? is_in_group(user, entry) || (allows && strpbrk(entry, "*?"))
				 : fnmatch(entry, user, 0) == 0;

	struct allow_list *list = of_groups ? &lists->groups : &lists->users;

	if (allows) {
		list->exists = true;
		list->has_user |= matches;
	} else {
		lists->denies |= matches;
	}
	return true;
}

bool sshd_settings_read(const char *user, struct sshd_settings *out, char **why)
{
	return sshd_settings_of(NULL, user, out, why);
}

bool sshd_settings_of(const char *config, const char *user, struct sshd_settings *out, char **why)
{
	/* An address reserved for documentation, which no Match block is likely to single out. */
	CLEANUP(string_free) char *connection = NULL;

	connection =
		string_new("user=%s,host=client.invalid,addr=192.0.2.1,laddr=192.0.2.2,lport=22",
			   user ? user : "");

	const char *argv[7] = {"sshd", "-T"};
	size_t count = 2;
	CLEANUP(program_result_free) struct program_result result = {0};
	struct lists lists = {0};
	struct lines lines;

	if (config) {
		argv[count++] = "-f";
		argv[count++] = config;
	}
	if (user) {
		argv[count++] = "-C";
		argv[count] = connection;
	}
	*out = (struct sshd_settings){.methods = "any", .service = "sshd"};
	if (!sshd_run(argv, &result, why))
		return false;
	if (lines_start(&lines, result.output.data, result.output.len)) {
		string_replace(why, string_new("`sshd -T` printed something other than text"));
		return false;
	}
	for (char *value = NULL; (value = lines_next(&lines));) {
		const char *key = strsep(&value, " ");

		setting_take(key, value ? value : "", out);
		out->has_lists |= list_take(key, value, user, &lists);
	}
	out->denies_user = lists.denies || (lists.users.exists && !lists.users.has_user) ||
			   (lists.groups.exists && !lists.groups.has_user);
	return true;
}

/* Whether one of the alternatives in AuthenticationMethods has `method` and lacks `other`. */
static bool methods_offer(const struct sshd_settings *settings, const char *method,
			  const char *other)
{
	char methods[sizeof(settings->methods)];
	char *rest = methods;

	memcpy(methods, settings->methods, sizeof(methods));
	for (const char *list = NULL; (list = strsep(&rest, " "));) {
		if (strcmp(list, "any") == 0 || (strstr(list, method) && !strstr(list, other)))
			return true;
	}
	return false;
}

bool sshd_takes_password(const struct sshd_settings *settings)
{
	return (settings->password_method && methods_offer(settings, "password", ",")) ||
	       (settings->prompts && settings->uses_pam &&
		methods_offer(settings, "keyboard-interactive", ","));
}

bool sshd_takes_key_alone(const struct sshd_settings *settings)
{
	return settings->keys && methods_offer(settings, "publickey", ",");
}

bool sshd_methods_can_prompt(const struct sshd_settings *settings)
{
	return methods_offer(settings, "keyboard-interactive", "password");
}

bool sshd_wants_key_and_more(const struct sshd_settings *settings)
{
	CLEANUP(string_free) char *lists = string_new("%s", settings->methods);

	for (char *rest = lists; rest;) {
		const char *list = strsep(&rest, " ");

		if (!strstr(list, "publickey") ||
		    !(strstr(list, "password") || strstr(list, "keyboard-interactive")))
			return false;
	}
	return true;
}

/* The pid in the file, if that process is an sshd of root's. After a crash it may be anything. */
static pid_t daemon_find(const char *pid_file)
{
	char text[32] = "";
	char path[64];
	char program[PATH_MAX] = "";
	size_t len = 0;
	uint64_t pid = 0;
	struct stat st;

	if (!file_read_into(AT_FDCWD, pid_file, text, sizeof(text) - 1, &len) ||
	    !number_parse(text_trim(text), INT_MAX, &pid) || pid == 0)
		return 0;
	message_format(path, sizeof(path), "/proc/%d/exe", (int)pid);
	if (lstat(path, &st) != 0 || st.st_uid != 0 || readlink(path, program, PATH_MAX - 1) < 0)
		return 0;
	if (!string_ends(program, "/sshd") && !string_ends(program, "/sshd (deleted)"))
		return 0;
	return (pid_t)pid;
}

/* sshd removes its pid file on SIGHUP, and writes a new one once it listens again. */
static enum reload reload_by_signal(const char *pid_file, char **why)
{
	pid_t pid = daemon_find(pid_file);
	struct stat old;
	struct stat now;
	/* Held open, so that the new file cannot get the same inode. */
	CLEANUP(fd_close) int held = file_open(AT_FDCWD, pid_file, 0, &old);

	if (pid == 0 || held < 0)
		return RELOAD_NOT_RUNNING;
	if (kill(pid, SIGHUP) != 0) {
		string_replace(why, string_new("cannot signal it: %s", strerror(errno)));
		return RELOAD_FAILED;
	}
	for (unsigned waited_ms = 0; waited_ms < RELOAD_WAIT_MS; waited_ms += RELOAD_POLL_MS) {
		if (stat(pid_file, &now) == 0 && now.st_size > 0 &&
		    (now.st_ino != old.st_ino || now.st_mtim.tv_nsec != old.st_mtim.tv_nsec))
			return RELOAD_DONE;
		(void)clock_sleep(RELOAD_POLL_MS);
	}
	string_replace(why, string_new("it did not restart after SIGHUP"));
	return RELOAD_FAILED;
}

static enum reload unit_reload(const char *name, char **why)
{
	CLEANUP(string_free) char *service = string_new("%s.service", name);
	CLEANUP(string_free) char *socket = string_new("%s.socket", name);
	bool has_socket = systemctl("is-active", socket);
	/* On SIGHUP sshd closes systemd's socket, cannot bind the port, and exits. */
	const char *verb = has_socket ? "try-restart" : "reload";

	/* Behind a socket, the next connection starts an sshd that reads the new files. */
	if (!systemctl("is-active", service))
		return has_socket ? RELOAD_DONE : RELOAD_NOT_RUNNING;
	if (systemctl(verb, service))
		return RELOAD_DONE;
	string_replace(why, string_new("`systemctl %s %s` failed", verb, service));
	return RELOAD_FAILED;
}

enum reload sshd_reload(char **why)
{
	static const char *const units[] = {"ssh", "sshd"};
	struct sshd_settings settings;

	if (!sshd_config_check(why) || !sshd_settings_read(NULL, &settings, why))
		return RELOAD_FAILED;
	for (size_t i = 0; i < ARRAY_LEN(units) && systemd_is_running(); i++) {
		enum reload reload = unit_reload(units[i], why);

		if (reload != RELOAD_NOT_RUNNING)
			return reload;
	}
	return reload_by_signal(settings.pid_file, why);
}
