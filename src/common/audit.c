#include "common/audit.h"

#include "base/clock.h"
#include "base/file.h"
#include "base/paths.h"
#include "base/rlimit.h"
#include "base/text.h"
#include "common/audit_quota.h"

#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/syslog.h>
#include <sys/un.h>
#include <unistd.h>

#define BARE "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-+.:/@%"

enum {
	SIZE_MARGIN = 16 * AUDIT_LINE_MAX,
	SPARE_DESCRIPTORS = 8,
};

/* Inside quotes even = is escaped, so that no value can pass for a field under grep. */
static void put_quoted(struct writer *w, const char *value)
{
	size_t end = w->len + AUDIT_VALUE_MAX;

	put_u8(w, '"');
	while (*value && w->len + strlen("\\xNN\"") <= end && !w->failed) {
		size_t len = strchr("\"\\=", *value) ? 0 : text_printable_at(value);
		char escape[8];

		if (len > 0) {
			put_bytes(w, value, len);
		} else {
			message_format(escape, sizeof(escape), "\\x%02x", (uint8_t)*value);
			put_bytes(w, escape, strlen(escape));
		}
		value += len > 0 ? len : 1;
	}
	put_u8(w, '"');
}

static void put_field(struct writer *w, const char *name, const char *value)
{
	if (!value || !*value)
		return;
	if (w->len > 0)
		put_u8(w, ' ');
	put_bytes(w, name, strlen(name));
	put_u8(w, '=');
	if (value[strspn(value, BARE)] == '\0')
		put_bytes(w, value, strnlen(value, AUDIT_VALUE_MAX));
	else
		put_quoted(w, value);
}

void audit_format(const struct event *event, int64_t wall_s, char out[AUDIT_LINE_MAX])
{
	struct writer w = writer_on(out, AUDIT_LINE_MAX - 1);
	char time[TIME_SIZE];
	char id[ID_SIZE];
	char count[16] = "";

	if (event->count > 0)
		message_format(count, sizeof(count), "%u", event->count);
	put_field(&w, "time", time_format(wall_s, time));
	put_field(&w, "event", event->name);
	put_field(&w, "user", event->user);
	put_field(&w, "service", event->service);
	put_field(&w, "result", event->allowed ? "allow" : "deny");
	put_field(&w, "reason", reason_name(event->reason));
	put_field(&w, "factor", kind_name(event->kind));
	put_field(&w, "credential", id_format(event->credential, id));
	put_field(&w, "tty", event->tty);
	put_field(&w, "rhost", event->rhost);
	put_field(&w, "actor", event->actor);
	put_field(&w, "authorized_by", id_format(event->authorized_by, id));
	put_field(&w, "would", event->would);
	put_field(&w, "count", count);
	put_field(&w, "detail", event->detail);
	out[w.len] = '\0';
}

/*
 * Not syslog(3): that keeps a descriptor open in the application, logs under the name that it
 * chose, and blocks for ever behind a stuck daemon, which would lock everyone out.
 */
static void to_syslog_as(const char *program, int level, const char *line)
{
	static const struct sockaddr_un address = {.sun_family = AF_UNIX, .sun_path = "/dev/log"};
	static const struct timeval patience = {.tv_usec = 200000};
	static const int types[] = {SOCK_DGRAM, SOCK_STREAM};
	char message[AUDIT_LINE_MAX + 32];

	message_format(message, sizeof(message), "<%d>%s[%d]: %s", LOG_AUTHPRIV | level, program,
		       (int)getpid(), line);
	for (size_t i = 0; i < ARRAY_LEN(types); i++) {
		CLEANUP(fd_close) int fd = socket(AF_UNIX, types[i] | SOCK_CLOEXEC, 0);

		if (fd < 0 ||
		    setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof(patience)) != 0)
			return;
		if (connect(fd, (const struct sockaddr *)&address, sizeof(address)) == 0) {
			/* On a stream, the NUL ends the message. */
			(void)send(fd, message, strlen(message) + (types[i] == SOCK_STREAM),
				   MSG_NOSIGNAL);
			return;
		}
		if (errno != EPROTOTYPE)
			return;
	}
}

static void to_syslog(int level, const char *line)
{
	to_syslog_as("stepup", level, line);
}

void audit_as(const char *program, const char *line)
{
	char escaped[AUDIT_LINE_MAX];

	to_syslog_as(program, LOG_NOTICE, text_escape(line, escaped, sizeof(escaped)));
}

/* One write, so that lines from several processes never mix. */
static bool append(int fd, const char *text)
{
	ssize_t put = write(fd, text, strlen(text));

	/*
	 * A line that a full disk cut short gets an end, or the next would be taken for its rest.
	 */
	if (put > 0 && (size_t)put < strlen(text) && fcntl(fd, F_SETFL, 0) == 0 &&
	    lseek(fd, -1, SEEK_CUR) >= 0 && !fd_write_all(fd, "\n", 1))
		return false;
	return put == (ssize_t)strlen(text);
}

static int log_open(void)
{
	const int flags = O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK;
	CLEANUP(fd_close) int dir = dir_open_trusted(AT_FDCWD, AUDIT_DIR, true);

	return dir < 0 ? -1 : openat(dir, "audit.log", flags, 0600);
}

void audit_sync(void)
{
	CLEANUP(fd_close) int fd = log_open();
	CLEANUP(fd_close) int dir = dir_open_trusted(AT_FDCWD, AUDIT_DIR, false);

	/* The directory too, because the file may be new. */
	if (fd < 0 || dir < 0 || fdatasync(fd) != 0 || fsync(dir) != 0)
		to_syslog(LOG_ERR, "cannot sync " AUDIT_FILE);
}

/* Past the limit, a write is cut short or kills the application. The log may grow meanwhile. */
static bool is_within(int fd, rlim_t size_limit)
{
	struct stat st;

	return size_limit == RLIM_INFINITY ||
	       (fstat(fd, &st) == 0 && (rlim_t)st.st_size + SIZE_MARGIN <= size_limit);
}

/* False if a resource limit kept the line out of the file. */
static bool to_file(const char *line, rlim_t size_limit)
{
	CLEANUP(fd_close) int fd = log_open();
	bool limited = fd < 0 ? errno == EMFILE : !is_within(fd, size_limit);
	char text[AUDIT_LINE_MAX + 1];

	message_format(text, sizeof(text), "%s\n", line);
	if (fd < 0 || limited || !append(fd, text))
		to_syslog(LOG_ERR, "cannot write " AUDIT_FILE);
	return !limited;
}

static void event_to_syslog(const struct event *event, char line[AUDIT_LINE_MAX])
{
	audit_format(event, clock_now().wall_s, line);
	if (reason_is_fault(event->reason))
		to_syslog(LOG_ERR, line);
	else
		to_syslog(event->allowed && event->reason != REASON_BYPASS ? LOG_INFO : LOG_NOTICE,
			  line);
}

static bool write_line(const struct event *event, rlim_t size_limit)
{
	char line[AUDIT_LINE_MAX];

	event_to_syslog(event, line);
	return geteuid() != 0 || to_file(line, size_limit);
}

static void write_suppressed(const char *user, const struct suppressed *suppressed,
			     rlim_t size_limit)
{
	for (enum event_group group = 0; group < EVENT_GROUP_COUNT; group++) {
		struct event event = {.name = "suppressed",
				      .user = user,
				      .reason = REASON_TOO_MANY,
				      .count = suppressed->counts[group],
				      .detail = event_group_name(group)};

		if (event.count > 0)
			(void)write_line(&event, size_limit);
	}
}

static void report_suppressed(uid_t uid, const struct suppressed *suppressed)
{
	CLEANUP(limit_restore) struct lifted_limit size = limit_lift(RLIMIT_FSIZE, RLIM_INFINITY);
	struct account account = {0};

	write_suppressed(account_by_uid(uid, &account) == LOOKUP_FOUND ? account.name : NULL,
			 suppressed, size.now);
}

void audit_flush_suppressed(void)
{
	quota_drain(report_suppressed);
}

/* The caller of a setuid program can fill its table of descriptors, wherever the limit is. */
static struct lifted_limit lift_open_files(void)
{
	struct rlimit limit = {0};

	if (getuid() != geteuid() && getrlimit(RLIMIT_NOFILE, &limit) == 0)
		limit.rlim_cur += SPARE_DESCRIPTORS;
	return limit_lift(RLIMIT_NOFILE, limit.rlim_cur);
}

static bool write_event(const struct event *event)
{
	CLEANUP(limit_restore) struct lifted_limit size = limit_lift(RLIMIT_FSIZE, RLIM_INFINITY);
	SCOPED(limit_restore) struct lifted_limit files = lift_open_files();
	struct suppressed suppressed = {0};

	if (event->cause && geteuid() == 0 && size.now >= SIZE_MARGIN) {
		bool within_quota = quota_take(event->cause->uid, event->group, &suppressed);

		write_suppressed(event->cause->name, &suppressed, size.now);
		/* No pass or change goes unrecorded. Syslog, being open to all, has its own limits.
		 */
		if (!within_quota && event->allowed && event->group != EVENT_ROUTINE)
			event_to_syslog(event, (char[AUDIT_LINE_MAX]){0});
		if (!within_quota)
			return true;
	}

	bool written = write_line(event, size.now);

	if (event->group == EVENT_CHANGE && geteuid() == 0)
		audit_sync();
	return written;
}

bool audit_write_unless_limited(const struct event *event)
{
	int saved = errno;
	bool written = write_event(event);

	errno = saved;
	return written;
}

void audit_write(const struct event *event)
{
	if (!audit_write_unless_limited(event))
		return;
}

void audit_debug(const char *format, ...)
{
	char raw[1024];
	char escaped[sizeof(raw)];
	va_list args;

	va_start(args, format);
	(void)vsnprintf(raw, sizeof(raw), format, args);
	va_end(args);
	to_syslog(LOG_DEBUG, text_escape(raw, escaped, sizeof(escaped)));
}
