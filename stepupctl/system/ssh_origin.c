#include "ssh_origin.h"

#include "../cli/sudo_user.h"
#include "base/process.h"
#include "base/text.h"
#include "files.h"

#include <arpa/inet.h>
#include <limits.h>
#include <string.h>
#include <unistd.h>

enum {
	CONNECTION_SIZE = 256
};

static bool is_owned_by(pid_t pid, uid_t uid)
{
	char path[32];
	struct stat st;

	message_format(path, sizeof(path), "/proc/%d", (int)pid);
	return stat(path, &st) == 0 && st.st_uid == uid;
}

/* A command under run0 is a child of systemd. The admin's newest run0 stands in for it. */
static bool run0_find(struct process *out)
{
	CLEANUP(dir_close) DIR *processes = opendir("/proc");
	uint32_t admin = sudo_user();
	bool found = false;

	for (const struct dirent *entry = NULL; processes && (entry = readdir(processes));) {
		struct process process;
		uint64_t pid = 0;

		if (number_parse(entry->d_name, INT_MAX, &pid) && is_owned_by((pid_t)pid, admin) &&
		    process_is_named((pid_t)pid, "run0") && process_read((pid_t)pid, &process) &&
		    (!found || process.id.start_ticks > out->id.start_ticks)) {
			*out = process;
			found = true;
		}
	}
	return found;
}

/*
 * sshd starts a session for each connection, whose leader stays root. A shared connection's later
 * commands have that same leader.
 */
static uint64_t connection_time(struct process shell)
{
	struct process leader;

	if (!process_to_parent(&shell) || shell.session <= 1 ||
	    !process_read(shell.session, &leader) || !is_owned_by(shell.session, 0))
		return 0;
	return leader.id.start_ticks * 1000 / (uint64_t)sysconf(_SC_CLK_TCK);
}

/* sudo drops SSH_CONNECTION, so this looks for the first ancestor that sshd gave it to. */
static void ancestors_search(struct process process, struct ssh_origin *out)
{
	char own[CONNECTION_SIZE] = "";
	char connection[CONNECTION_SIZE];
	struct process shell = {0};
	struct in6_addr bytes;

	do {
		if (process_getenv((pid_t)process.id.pid, "SSH_CONNECTION", connection,
				   sizeof(connection)) &&
		    (!*own || strcmp(own, connection) == 0)) {
			memcpy(own, connection, sizeof(own));
			shell = process;
		}
	} while (process_to_parent(&process));
	if (!*own)
		return;
	*out = (struct ssh_origin){.is_ssh = true, .connected_ms = connection_time(shell)};
	own[strcspn(own, " %")] = '\0';
	if (inet_pton(strchr(own, ':') ? AF_INET6 : AF_INET, own, &bytes) == 1)
		message_format(out->address, sizeof(out->address), "%s", own);
}

static bool has_ancestor_owned_by(struct process process, uid_t uid)
{
	while (process_to_parent(&process)) {
		if (is_owned_by((pid_t)process.id.pid, uid))
			return true;
	}
	return false;
}

void ssh_origin_find(struct ssh_origin *out)
{
	struct process process;

	*out = (struct ssh_origin){0};
	if (!process_self(&process))
		return;
	ancestors_search(process, out);
	if (!out->is_ssh && sudo_user() != UID_NONE &&
	    !has_ancestor_owned_by(process, sudo_user()) && run0_find(&process))
		ancestors_search(process, out);
}
