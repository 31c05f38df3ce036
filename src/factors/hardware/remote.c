#include "factors/hardware/remote.h"

#include "base/file.h"
#include "base/process.h"
#include "base/text.h"
#include "factors/hardware/seat.h"

#include <fcntl.h>
#include <limits.h>
#include <string.h>
#include <unistd.h>

#define NO_AUDIT_SESSION UINT32_MAX

enum {
	PROC_PATH_SIZE = 48,
	CONNECTION_SIZE = 256,
};

/* Reads a file of /proc/PID into `out`, which must start zeroed. */
static bool proc_read(pid_t pid, const char *name, char *out, size_t size)
{
	char path[PROC_PATH_SIZE];
	size_t len = 0;

	return string_format(path, sizeof(path), "/proc/%d/%s", (int)pid, name) &&
	       file_read_into(AT_FDCWD, path, out, size - 1, &len);
}

bool process_is_ssh_server(pid_t pid)
{
	char path[PROC_PATH_SIZE];
	char program[PATH_MAX] = "";

	message_format(path, sizeof(path), "/proc/%d/exe", (int)pid);
	/* In a container even root may be denied another user's exe. */
	if (readlink(path, program, sizeof(program) - 1) < 0 &&
	    !proc_read(pid, "comm", program, sizeof(program)))
		return false;

	/* Prefixes, for sshd-session, and for "sshd (deleted)" after an upgrade. */
	return string_starts(basename(program), "sshd") ||
	       string_starts(basename(program), "dropbear");
}

/* The variable outlives the connection in a tmux server, and other SSH servers set it too. */
static bool descends_from_ssh(void)
{
	struct process process;
	char connection[CONNECTION_SIZE];

	if (!process_self(&process))
		return true;
	while (process_to_parent(&process)) {
		pid_t pid = (pid_t)process.id.pid;

		if (process_is_ssh_server(pid) ||
		    process_getenv(pid, "SSH_CONNECTION", connection, sizeof(connection)))
			return true;
	}
	return false;
}

static uint64_t audit_session(pid_t pid)
{
	char text[16] = "";
	uint64_t session = NO_AUDIT_SESSION;

	if (!proc_read(pid, "sessionid", text, sizeof(text)) ||
	    !number_parse(text, UINT32_MAX, &session))
		return NO_AUDIT_SESSION;
	return session;
}

/* A listener that was started by hand shares the console's session, and does not count. */
static bool began_ssh_session(pid_t pid, uint64_t session)
{
	struct process process;

	return audit_session(pid) == session && process_is_ssh_server(pid) &&
	       process_read(pid, &process) && process_is_ssh_server(process.parent) &&
	       audit_session(process.parent) != session;
}

/* A process can shed its ancestors and its environment, but only root can leave its session. */
static bool shares_ssh_session(void)
{
	uint64_t session = audit_session(getpid());

	if (session == NO_AUDIT_SESSION)
		return false;

	CLEANUP(dir_close) DIR *proc = opendir("/proc");

	if (!proc)
		return true;
	for (struct dirent *entry; (entry = readdir(proc));) {
		uint64_t pid = 0;

		if (number_parse(entry->d_name, INT_MAX, &pid) &&
		    began_ssh_session((pid_t)pid, session))
			return true;
	}
	return false;
}

bool person_is_remote(const struct conv *conv)
{
	bool has_host = conv->rhost[0] != '\0' && strcmp(conv->rhost, "localhost") != 0;

	return has_host || conv->is_ssh_login || descends_from_ssh() || shares_ssh_session() ||
	       seat_is_missing(conv->user->uid);
}
