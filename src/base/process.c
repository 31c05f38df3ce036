#include "base/process.h"

#include "base/file.h"
#include "base/text.h"

#include <fcntl.h>
#include <limits.h>
#include <string.h>
#include <sys/sysmacros.h>
#include <unistd.h>

/* Field numbers, as in proc(5). */
enum {
	FIELD_STATE = 3,
	FIELD_PARENT = 4,
	FIELD_SESSION = 6,
	FIELD_TERMINAL = 7,
	FIELD_START = 22,
};

enum {
	STAT_MAX = 2048,
	STATUS_HEAD_MAX = 512,
	ENVIRONMENT_MAX = 1024 * 1024,
	MAJOR_CONSOLE = 4,
	MAJOR_PTS = 136,
};

static bool field_number(const char *field, uint64_t max, uint64_t *out)
{
	char digits[24];

	return string_format(digits, sizeof(digits), "%.*s", (int)strcspn(field, " \t\n"), field) &&
	       number_parse(digits, max, out);
}

bool process_parse(const char *line, struct process *out)
{
	const char *fields[FIELD_START + 1];
	/* The name before it is the process's own choice: spaces, parentheses and newlines too. */
	const char *name = strchr(line, '(');
	const char *name_end = name ? strrchr(name, ')') : NULL;
	const char *at = name_end;

	for (size_t i = FIELD_STATE; i <= FIELD_START; i++) {
		at = at ? strchr(at, ' ') : NULL;
		if (!at)
			return false;
		fields[i] = ++at;
	}

	/* The kernel prints the device number as a signed int. */
	bool negative = fields[FIELD_TERMINAL][0] == '-';
	uint64_t pid = 0;
	uint64_t parent = 0;
	uint64_t session = 0;
	uint64_t terminal = 0;
	uint64_t start = 0;

	if (!field_number(line, INT_MAX, &pid) ||
	    !field_number(fields[FIELD_PARENT], INT_MAX, &parent) ||
	    !field_number(fields[FIELD_SESSION], INT_MAX, &session) ||
	    !field_number(fields[FIELD_TERMINAL] + negative, UINT32_MAX, &terminal) ||
	    !field_number(fields[FIELD_START], UINT64_MAX, &start))
		return false;
	*out = (struct process){
		.id = {.pid = (uint32_t)pid, .start_ticks = start},
		.parent = (pid_t)parent,
		.session = (pid_t)session,
		.terminal = (uint32_t)(negative ? -terminal : terminal),
		.stopped = fields[FIELD_STATE][0] == 'T',
	};
	message_format(out->name, sizeof(out->name), "%.*s", (int)(name_end - name - 1), name + 1);
	return true;
}

static bool read_stat(const char *path, struct process *out)
{
	char line[STAT_MAX + 1];
	CLEANUP(fd_close) int fd = open(path, O_RDONLY | O_CLOEXEC);
	/* The kernel gives the whole line at once. This runs for each ancestor of every sudo. */
	ssize_t len = fd < 0 ? -1 : read(fd, line, STAT_MAX);

	if (len <= 0 || line[len - 1] != '\n')
		return false;
	line[len] = '\0';
	return process_parse(line, out);
}

bool process_read(pid_t pid, struct process *out)
{
	char path[32];

	message_format(path, sizeof(path), "/proc/%d/stat", (int)pid);
	return read_stat(path, out);
}

/* Not getpid(): vsftpd runs each session as process 1 of a namespace, under the machine's /proc. */
bool process_self(struct process *out)
{
	return read_stat("/proc/self/stat", out);
}

bool process_to_parent(struct process *process)
{
	struct process parent;

	/* A "parent" younger than its child died meanwhile, and its pid was reused. */
	if (process->parent <= 0 || process->depth >= ANCESTORS_MAX ||
	    !process_read(process->parent, &parent) ||
	    parent.id.start_ticks > process->id.start_ticks)
		return false;
	parent.depth = process->depth + 1;
	*process = parent;
	return true;
}

bool process_owner(uint32_t pid, uid_t *out)
{
	static const char label[] = "\nUid:\t";
	char path[32];
	char text[STATUS_HEAD_MAX + 1] = "";
	uint64_t uid = 0;

	if (pid == (uint32_t)getpid()) {
		*out = getuid();
		return true;
	}
	message_format(path, sizeof(path), "/proc/%u/status", pid);

	CLEANUP(fd_close) int fd = open(path, O_RDONLY | O_CLOEXEC);
	/* The kernel escapes a newline in the process's name, which comes first. */
	const char *line =
		fd >= 0 && read(fd, text, STATUS_HEAD_MAX) > 0 ? strstr(text, label) : NULL;

	if (!line || !field_number(line + strlen(label), UINT32_MAX, &uid))
		return false;
	*out = (uid_t)uid;
	return true;
}

void process_terminal_name(char out[TTY_SIZE])
{
	struct process self;

	out[0] = '\0';
	if (!process_self(&self) || self.terminal == 0)
		return;

	unsigned group = major(self.terminal);
	unsigned unit = minor(self.terminal);

	if (group == MAJOR_PTS)
		message_format(out, TTY_SIZE, "/dev/pts/%u", unit);
	else if (group == MAJOR_CONSOLE && unit < 64)
		message_format(out, TTY_SIZE, "/dev/tty%u", unit);
	else
		message_format(out, TTY_SIZE, "/dev/char/%u:%u", group, unit);
}

bool process_getenv(pid_t pid, const char *name, char *out, size_t size)
{
	CLEANUP(growbuf_free) struct growbuf environment = {0};
	size_t name_len = strlen(name);
	char path[32];

	message_format(path, sizeof(path), "/proc/%d/environ", (int)pid);
	if (!file_read_all(AT_FDCWD, path, ENVIRONMENT_MAX, &environment))
		return false;
	for (size_t at = 0; at < environment.len; at += strlen(environment.data + at) + 1) {
		const char *entry = environment.data + at;

		if (strncmp(entry, name, name_len) == 0 && entry[name_len] == '=')
			return string_copy(out, size, entry + name_len + 1);
	}
	return false;
}
