#include "audit.h"

#include "clock.h"
#include "file.h"
#include "paths.h"
#include "text.h"

#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/syslog.h>
#include <sys/un.h>
#include <unistd.h>

#define BARE "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-+.:/@%"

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
	put_field(&w, "would", event->would);
	put_field(&w, "detail", event->detail);
	out[w.len] = '\0';
}

/*
 * Not syslog(3): that keeps a descriptor open in the host, logs under whatever name the host chose,
 * and blocks for ever behind a stuck daemon, which would lock everyone out.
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

/* In a setuid host the limit is the caller's: past it, a write is cut short or kills the host. */
static bool fits_size_limit(int fd, size_t len)
{
	struct rlimit limit;
	struct stat st;

	if (getrlimit(RLIMIT_FSIZE, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY)
		return true;
	return fstat(fd, &st) == 0 && (rlim_t)st.st_size + len <= limit.rlim_cur;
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

static void to_file(const char *line)
{
	const int flags = O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK;
	CLEANUP(fd_close) int dir = dir_open_trusted(AT_FDCWD, AUDIT_DIR, true);
	CLEANUP(fd_close) int fd = dir < 0 ? -1 : openat(dir, "audit.log", flags, 0600);
	char text[AUDIT_LINE_MAX + 1];

	message_format(text, sizeof(text), "%s\n", line);
	if (fd < 0 || !fits_size_limit(fd, strlen(text)) || !append(fd, text))
		to_syslog(LOG_ERR, "cannot write " AUDIT_FILE);
}

void audit_write(const struct event *event)
{
	int saved = errno;
	char line[AUDIT_LINE_MAX];

	audit_format(event, clock_now().wall_s, line);
	if (reason_is_fault(event->reason))
		to_syslog(LOG_ERR, line);
	else
		to_syslog(event->allowed && event->reason != REASON_BYPASS ? LOG_INFO : LOG_NOTICE,
			  line);
	if (geteuid() == 0)
		to_file(line);
	errno = saved;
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
