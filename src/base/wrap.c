#include "base/wrap.h"

#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>

unsigned wrap_columns(int fd)
{
	struct winsize size;

	return ioctl(fd, TIOCGWINSZ, &size) == 0 ? size.ws_col : 0;
}

/* The space or line end after the word at `word`. */
static char *word_end(char *word)
{
	for (; *word && *word != ' ' && *word != '\n'; word++) {
		size_t quoted = *word == '`' ? 1 + strcspn(word + 1, "`\n") : 0;

		if (word[quoted] == '`')
			word += quoted;
	}
	return word;
}

static size_t width_of(const char *start, const char *end)
{
	size_t width = 0;

	for (; start < end; start++)
		width += (*start & 0xc0) != 0x80; /* Not the rest of a UTF-8 character. */
	return width;
}

static void wrap_line(char *line, unsigned columns)
{
	for (char *space = word_end(line); *space == ' ';) {
		char *end = word_end(space + 1);

		if (end > space + 1 && width_of(line, end) >= columns) {
			*space = '\n';
			line = space + 1;
		}
		space = end;
	}
}

void wrap_text(char *text, unsigned columns)
{
	while (columns > 0 && *text) {
		size_t len = strcspn(text, "\n");

		if (*text != ' ')
			wrap_line(text, columns);
		text += len + (text[len] == '\n');
	}
}

char *wrap_in_white_on_black(const char *text)
{
	static const char on[] = "\033[97;40m";
	static const char off[] = "\033[0m";
	size_t size = strlen(text) + sizeof(on) + sizeof(off);

	for (const char *c = text; (c = strchr(c, '\n')); c++)
		size += strlen(on) + strlen(off);

	char *out = calloc(1, size);

	while (out && *text) {
		const size_t len = strcspn(text, "\n");

		message_append(out, size, "%s%.*s%s%.1s", on, (int)len, text, off, text + len);
		text += len + (text[len] == '\n');
	}
	return out;
}
