#include "log_reader.h"

#include "../cli/output.h"
#include "base/clock.h"
#include "base/file.h"
#include "log_files.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <string.h>
#include <zlib.h>

#define UTF8_BOM   "\xef\xbb\xbf"
#define LINE_START "time="

enum {
	/* A line may be a torn one with a whole one after it. */
	PENDING_SIZE = 2 * AUDIT_LINE_MAX,
	CHUNK_SIZE = 64 * 1024,
};

struct scan {
	struct log_reader *reader;
	uint64_t number; /* Of the last line that ended. */
	uint64_t damaged;
	uint64_t first_damaged;
	bool overlong;
	size_t len;
	char pending[PENDING_SIZE];
	struct log_line line;
};

/*
 * A full disk or a crash leaves half a line, and the next event is appended to it. Values never
 * hold a bare =, so the last LINE_START is where that event begins.
 */
static bool parse_last_event(const char *bytes, size_t len, struct log_line *out)
{
	for (size_t tail = strlen(LINE_START); tail <= len; tail++) {
		if (memcmp(bytes + len - tail, LINE_START, strlen(LINE_START)) == 0)
			return log_line_parse(bytes + len - tail, tail, out);
	}
	return false;
}

static void end_line(struct scan *scan)
{
	struct log_reader *reader = scan->reader;
	const char *bytes = scan->pending;
	size_t len = scan->len;
	bool overlong = scan->overlong;

	scan->number++;
	scan->len = 0;
	scan->overlong = false;
	if (len >= strlen(UTF8_BOM) && memcmp(bytes, UTF8_BOM, strlen(UTF8_BOM)) == 0) {
		bytes += strlen(UTF8_BOM);
		len -= strlen(UTF8_BOM);
	}
	while (len > 0 && bytes[len - 1] == '\r')
		len--;
	if (len == 0 && !overlong)
		return;
	if (overlong || !log_line_parse(bytes, len, &scan->line)) {
		if (scan->damaged++ == 0)
			scan->first_damaged = scan->number;
		if (!parse_last_event(bytes, len, &scan->line))
			return;
	}
	if (scan->line.time_s >= reader->since_s && !reader->take(reader->context, &scan->line))
		reader->stopped = true;
}

static void scan_bytes(struct scan *scan, const char *bytes, size_t len)
{
	for (size_t i = 0; i < len && !scan->reader->stopped; i++) {
		if (bytes[i] == '\n') {
			end_line(scan);
			continue;
		}
		/* Only its end can hold an event. */
		if (scan->len == PENDING_SIZE) {
			memcpy(scan->pending, scan->pending + AUDIT_LINE_MAX, AUDIT_LINE_MAX);
			scan->len = AUDIT_LINE_MAX;
			scan->overlong = true;
		}
		scan->pending[scan->len++] = bytes[i];
	}
}

/* Takes over `fd`. Returns NULL, or why it stopped early. zlib passes plain text through. */
static const char *scan_file(struct scan *scan, int *fd)
{
	char chunk[CHUNK_SIZE];
	gzFile stream = gzdopen(*fd, "r");
	const char *fault = NULL;
	int error = Z_OK;

	if (!stream)
		return strerror(ENOMEM);
	(void)fd_take(fd);
	/* A read may return data and an error, which zlib 1.3.2 forgets at the next read. */
	while (error == Z_OK && !scan->reader->stopped) {
		int got = gzread(stream, chunk, sizeof(chunk));

		fault = strerror(errno);
		(void)gzerror(stream, &error);
		if (got <= 0)
			break;
		scan_bytes(scan, chunk, (size_t)got);
	}
	(void)gzclose(stream);
	if (error != Z_OK)
		return error == Z_ERRNO ? fault : "its compressed data is damaged or cut short";
	if (scan->len > 0 && !scan->reader->stopped)
		end_line(scan);
	return NULL;
}

static void read_file(struct log_reader *reader, int dir, const char *directory,
		      const struct log_file *file)
{
	struct scan scan = {.reader = reader};
	struct stat st;
	CLEANUP(fd_close) int fd = file_open(dir, file->name, 0, &st);
	const char *fault = NULL;

	if (fd < 0)
		fault = errno == EINVAL ? "it is not a regular file" : strerror(errno);
	else if (file->naming == LOG_FOREIGN)
		fault = "only plain and gzip files with logrotate's names are read";
	else if (st.st_ino != file->st.st_ino)
		fault = "the log was rotated meanwhile";
	else
		fault = scan_file(&scan, &fd);
	if (scan.damaged > 0)
		show_error("%s/%s: skipped %" PRIu64
			   " damaged or over-long line%s; the first is line "
			   "%" PRIu64 ".",
			   directory, file->name, scan.damaged, plural(scan.damaged),
			   scan.first_damaged);
	if (fault)
		show_error("%s/%s: %s, so events may be missing. Fix or move it, then try again.",
			   directory, file->name, fault);
	reader->damaged += scan.damaged;
	reader->incomplete |= fault != NULL;
}

void log_read(struct log_reader *reader, const char *directory)
{
	CLEANUP(log_files_free) struct log_files files = {0};
	CLEANUP(fd_close) int dir = open(directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);

	if (dir < 0 && errno == ENOENT)
		return;
	if (dir < 0 || !log_files_list(dir, &files)) {
		show_error("%s cannot be read: %s. Syslog has the same events, under authpriv.",
			   directory, strerror(errno));
		reader->incomplete = true;
		return;
	}
	for (size_t i = 0; i < files.count && !reader->stopped; i++) {
		if (!reader->skips_old_files || files.list[i].st.st_mtime >= reader->since_s)
			read_file(reader, dir, directory, &files.list[i]);
	}
}

bool since_parse(const char *text, int64_t now_s, int64_t *out_s)
{
	uint32_t ago_s = 0;

	if (!text[strspn(text, "0123456789")])
		return false;
	if (!duration_parse(text, &ago_s))
		return time_parse(text, out_s);
	*out_s = now_s - ago_s;
	return true;
}

bool flag_since(const struct invocation *invocation, int64_t *out_s)
{
	const char *text = flag_value(invocation, "since");

	if (!text || since_parse(text, clock_now().wall_s, out_s))
		return true;
	(void)fail_usage(invocation,
			 "--since takes a span such as 90m or 7d, or a date in UTC such as "
			 "2030-01-31 or 2030-01-31T12:00:00Z, not `%s`.",
			 text);
	return false;
}
