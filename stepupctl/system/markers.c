#include "markers.h"

#include "../cli/xalloc.h"
#include "base/digest.h"
#include "base/text.h"

#include <string.h>

#define COPY_LEAD "# Overrides "

enum {
	FINGERPRINT_LEN = 8
};

struct buffer {
	FILE *stream;
	char *text;
	size_t len;
};

static void buffer_open(struct buffer *buffer)
{
	*buffer = (struct buffer){0};
	buffer->stream = check_alloc(open_memstream(&buffer->text, &buffer->len));
}

static char *buffer_close(struct buffer *buffer)
{
	return check_alloc(fclose(buffer->stream) == 0 ? buffer->text : NULL);
}

size_t line_end(const char *text, size_t at)
{
	at += strcspn(text + at, "\n");
	return at + (text[at] == '\n');
}

char *marker_add_line(const char *text, size_t at, const char *line)
{
	/* A file with no final newline gets none, so that undo can restore it exactly. */
	if (at > 0 && text[at - 1] != '\n')
		return string_new("%s\n%s " MARK_ADDED, text, line);
	return string_new("%.*s%s " MARK_ADDED "\n%s", (int)at, text, line, text + at);
}

bool marker_is_added(const char *text, size_t start, size_t end)
{
	size_t len = strlen(MARK_ADDED);

	while (end > start && strchr(" \t\r\n", text[end - 1]))
		end--;
	return end - start >= len && strncmp(text + end - len, MARK_ADDED, len) == 0;
}

char *marker_delete_lines(const char *text, size_t start, size_t end)
{
	if (start > 0 && end > start && text[end - 1] != '\n')
		start--;
	return string_new("%.*s%s", (int)start, text, text + end);
}

char *marker_disable_lines(const char *text, size_t start, size_t end)
{
	struct buffer buffer;

	if (marker_is_added(text, start, end))
		return marker_delete_lines(text, start, end);
	buffer_open(&buffer);
	fwrite(text, 1, start, buffer.stream);
	for (size_t at = start; at < end; at = line_end(text, at))
		fprintf(buffer.stream, MARK_OFF "%.*s", (int)(line_end(text, at) - at), text + at);
	fputs(text + end, buffer.stream);
	return buffer_close(&buffer);
}

char *marker_undo(const char *text)
{
	bool lacks_newline = false;
	struct buffer buffer;

	buffer_open(&buffer);
	for (size_t at = 0, end = 0; text[at]; at = end) {
		end = line_end(text, at);
		lacks_newline = text[end - 1] != '\n';
		if (marker_is_added(text, at, end))
			continue;
		if (string_starts(text + at, MARK_OFF))
			at += strlen(MARK_OFF);
		fwrite(text + at, 1, end - at, buffer.stream);
	}

	char *undone = buffer_close(&buffer);

	if (lacks_newline && string_ends(undone, "\n"))
		undone[buffer.len - 1] = '\0';
	return undone;
}

static char *copy_mark(const char *text)
{
	uint8_t sum[DIGEST_LEN];
	char hex[2 * FINGERPRINT_LEN + 1];

	digest(NULL, text, strlen(text), sum);
	hex_encode(sum, FINGERPRINT_LEN, hex);
	return string_new(" (copy %s)", hex);
}

char *marker_tag_copy(const char *text, const char *path)
{
	CLEANUP(string_free) char *mark = copy_mark(text);
	CLEANUP(string_free) char *line = string_new(COPY_LEAD "%s%s", path, mark);

	return marker_add_line(text, strlen(text), line);
}

bool marker_is_unedited_copy(const char *text)
{
	CLEANUP(string_free) char *undone = marker_undo(text);
	CLEANUP(string_free) char *mark = copy_mark(undone);

	return strstr(text, mark) != NULL;
}
