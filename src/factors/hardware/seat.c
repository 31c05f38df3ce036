/*
 * A command that systemd starts for someone has none of that person's processes among its
 * ancestors. Its control group still names its unit, and logind's files say who is at a seat.
 */
#include "factors/hardware/seat.h"

#include "base/file.h"
#include "base/lines.h"
#include "base/process.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <string.h>
#include <unistd.h>

#define LOGIND_DIR "/run/systemd"

enum {
	STATE_MAX = 1024 * 1024,
};

enum place {
	PLACE_UNKNOWN,
	PLACE_HERE,
	PLACE_ELSEWHERE,
};

/* Whether a line of LOGIND_DIR/KIND/ID starts with one of `prefixes`, which end with NULL. */
static enum place here_if_listed(const char *kind, const char *id, const char *const *prefixes)
{
	CLEANUP(growbuf_free) struct growbuf state = {0};
	struct lines lines;
	char path[PATH_MAX];

	if (!string_format(path, sizeof(path), LOGIND_DIR "/%s/%.*s", kind, (int)strcspn(id, "."),
			   id) ||
	    !file_read_all(AT_FDCWD, path, STATE_MAX, &state) ||
	    lines_start(&lines, state.data, state.len))
		return PLACE_ELSEWHERE;
	for (const char *line; (line = lines_next(&lines));) {
		for (const char *const *prefix = prefixes; *prefix; prefix++) {
			if (string_starts(line, *prefix))
				return PLACE_HERE;
		}
	}
	return PLACE_ELSEWHERE;
}

/* A serial console has no seat. */
static enum place place_of_session(const char *id)
{
	static const char *const local[] = {"SEAT=seat", "TTY=tty", "TTY=hvc", "TTY=console", NULL};

	return here_if_listed("sessions", id, local);
}

static enum place place_of_user(const char *uid)
{
	static const char *const local[] = {"ONLINE_SEATS=seat", NULL};

	return here_if_listed("users", uid, local);
}

/* Any other service may be a login manager, which asks before there is a session. */
static enum place place_of_service(const char *unit, uint32_t uid)
{
	static const char *const unattended[] = {"run-", "cron.", "crond.", "cronie.", "atd."};
	char id[16];

	for (size_t i = 0; i < ARRAY_LEN(unattended); i++) {
		if (string_starts(unit, unattended[i]) && string_ends(unit, ".service"))
			return PLACE_ELSEWHERE;
	}
	message_format(id, sizeof(id), "%u", (unsigned)uid);
	return string_starts(unit, "polkit-agent-helper@") ? place_of_user(id) : PLACE_UNKNOWN;
}

/* The first unit in the path decides: its owner may have named what lies below it. */
static enum place place_of_group(char *path, uint32_t uid)
{
	for (char *unit; (unit = strsep(&path, "/"));) {
		if (string_starts(unit, "session-") && string_ends(unit, ".scope"))
			return place_of_session(unit + strlen("session-"));
		if (string_starts(unit, "user@"))
			return place_of_user(unit + strlen("user@"));
		if (*unit && !string_ends(unit, ".slice"))
			return place_of_service(unit, uid);
	}
	return PLACE_UNKNOWN;
}

static enum place place_of_process(uint32_t pid, uint32_t uid)
{
	CLEANUP(growbuf_free) struct growbuf groups = {0};
	char path[32];

	message_format(path, sizeof(path), "/proc/%u/cgroup", (unsigned)pid);
	if (!file_read_all(AT_FDCWD, path, STATE_MAX, &groups))
		return errno == ENOENT ? PLACE_UNKNOWN : PLACE_ELSEWHERE;

	/* systemd's own hierarchy under cgroup v1, or else the only one, which is listed last. */
	char *line = strstr(groups.data, ":name=systemd:/");

	if (!line)
		line = strstr(groups.data, "0::/");
	if (!line)
		return PLACE_UNKNOWN;
	line[strcspn(line, "\n")] = '\0';
	return place_of_group(strchr(line, '/'), uid);
}

bool seat_is_missing(uint32_t uid)
{
	enum place outermost = PLACE_UNKNOWN;
	struct process process;

	if (access(LOGIND_DIR "/seats", F_OK) != 0)
		return false;
	if (!process_self(&process))
		return true;
	/* The outermost ancestor decides: su and sudo may open a seatless session at a desktop. */
	while (process_to_parent(&process) && process.id.pid != 1) {
		enum place place = place_of_process(process.id.pid, uid);

		if (place != PLACE_UNKNOWN)
			outermost = place;
	}
	return outermost == PLACE_ELSEWHERE;
}
