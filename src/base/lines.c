#include "base/lines.h"

#include "base/text.h"

#include <string.h>

#define UTF8_BOM "\xef\xbb\xbf"

const char *lines_start(struct lines *lines, char *text, size_t len)
{
	*lines = (struct lines){0};
	if (string_starts(text, "\xff\xfe") || string_starts(text, "\xfe\xff"))
		return "is saved as UTF-16 or UTF-32; save it as UTF-8";
	if (strlen(text) != len)
		return "holds a NUL byte; save it as plain UTF-8 text";
	lines->next = text;
	return NULL;
}

char *lines_next(struct lines *lines)
{
	char *line = lines->next;

	if (!line || !*line)
		return NULL;

	size_t len = strcspn(line, "\r\n");
	size_t ending = line[len] == '\r' ? strspn(line + len, "\r") : 0;

	/* Any run of CRs before an LF is one ending: a file converted twice has two. */
	if (line[len + ending] == '\n')
		ending++;
	else if (ending > 1)
		ending = 1;
	lines->next = line + len + ending;
	lines->number++;
	line[len] = '\0';
	/* On any line, because files are joined with cat. */
	while (string_starts(line, UTF8_BOM))
		line += strlen(UTF8_BOM);
	return text_trim(line);
}
