/* What a line means is left to the real parser, so that the two cannot disagree. */
#include "rewrite.h"

#include "../cli/xalloc.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define BOM "\xef\xbb\xbf"

struct line {
	const char *start;
	int len;     /* Without its ending. */
	int end_len; /* 0 for a last line that has none. */
	bool in_section;
	bool sets_key;
};

struct file_lines {
	struct line *lines;
	size_t count;
	const char *newline;
};

static void file_lines_free(struct file_lines *file)
{
	free(file->lines);
}

static void split(const char *text, struct file_lines *file)
{
	const char *first_end = text + strcspn(text, "\r\n");

	if (string_starts(first_end, "\r\n"))
		file->newline = "\r\n";
	else
		file->newline = *first_end == '\r' ? "\r" : "\n";
	while (*text) {
		size_t len = strcspn(text, "\r\n");
		int end_len = string_starts(text + len, "\r\n") ? 2 : text[len] != '\0';

		file->lines = array_grow(file->lines, file->count, sizeof(*file->lines));
		file->lines[file->count++] =
			(struct line){.start = text, .len = (int)len, .end_len = end_len};
		text += len + (size_t)end_len;
	}
}

/* Parses the file with the key added after every line, to learn which section each line is in. */
static void classify(const struct assignment *assignment, struct file_lines *file)
{
	CLEANUP(config_free) struct config config = {0};
	CLEANUP(string_free) char *probe = NULL;
	size_t len = 0;
	FILE *out = check_alloc(open_memstream(&probe, &len));

	for (size_t i = 0; i < file->count; i++)
		(void)fprintf(out, "%.*s\n%s = %s\n", file->lines[i].len, file->lines[i].start,
			      assignment->key->name, assignment->key->preset);
	(void)check_alloc(fclose(out) == 0 ? probe : NULL);
	config_parse(&config, "", probe, len);
	for (const struct setting *s = config.first_read; s; s = s->next_read) {
		size_t index = (s->line - 1) / 2;

		if (index >= file->count || s->key != assignment->key ||
		    strcmp(s->service, assignment->service) != 0 ||
		    (s->state != SETTING_VALID && s->state != SETTING_BAD_VALUE))
			continue;
		if (s->line % 2 == 0)
			file->lines[index].in_section = true;
		else
			file->lines[index].sets_key = true;
	}
}

static const char *skip_blanks(const char *text)
{
	return text + strspn(text, " \t");
}

static bool is_blank_or_comment(const struct line *line)
{
	return strchr("#;\r\n", *skip_blanks(line->start)) != NULL;
}

/* `#max_age = 15m`, as in the file that is installed. */
static bool is_example(const struct line *line, const char *key)
{
	const char *text = line->start + strspn(line->start, "#; \t");

	return is_blank_or_comment(line) && strncasecmp(text, key, strlen(key)) == 0 &&
	       *skip_blanks(text + strlen(key)) == '=';
}

/*
 * The line that the assignment replaces or follows: the key's last setting, else its first
 * commented example, else the section's last setting or header. NULL if there is no such section.
 */
static const struct line *find_place(const struct file_lines *file, const char *key)
{
	const struct line *setting = NULL;
	const struct line *example = NULL;
	const struct line *last = NULL;

	for (size_t i = 0; i < file->count; i++) {
		const struct line *line = &file->lines[i];

		if (line->sets_key)
			setting = line;
		if (line->in_section && !example && is_example(line, key))
			example = line;
		if (line->in_section && !is_blank_or_comment(line))
			last = line;
	}
	if (setting)
		return setting;
	return example ? example : last;
}

/* Keeps the line's indentation and its comment. With no `setting`, only the comment stays. */
static void write_replaced(FILE *out, const struct line *line, const char *setting)
{
	CLEANUP(string_free) char *old = check_alloc(strndup(line->start, (size_t)line->len));
	const char *comment = old + config_comment_at(old);

	if (!setting && !*comment)
		return;
	while (setting && *comment && comment > old && strchr(" \t", comment[-1]))
		comment--;
	(void)fprintf(out, "%.*s%s%s%.*s", (int)strspn(old, " \t"), old, setting ? setting : "",
		      comment, line->end_len, line->start + line->len);
}

static void write_section(FILE *out, const struct assignment *assignment,
			  const struct file_lines *file, const char *setting)
{
	const struct line *last = file->count > 0 ? &file->lines[file->count - 1] : NULL;

	if (last && last->end_len == 0)
		(void)fputs(file->newline, out);
	if (last && last->len > 0)
		(void)fputs(file->newline, out);
	if (assignment->service[0])
		(void)fprintf(out, "[service %s]", assignment->service);
	else
		(void)fprintf(out, "[%s]", assignment->key->section);
	(void)fprintf(out, "%s%s%s", file->newline, setting, file->newline);
}

char *assignment_apply(const struct assignment *assignment, const char *text)
{
	CLEANUP(file_lines_free) struct file_lines file = {0};
	CLEANUP(string_free) char *setting = assignment->value ? assignment_line(assignment) : NULL;
	const char *bom = string_starts(text, BOM) ? BOM : "";
	char *result = NULL;
	size_t len = 0;
	FILE *out = check_alloc(open_memstream(&result, &len));

	split(text + strlen(bom), &file);
	classify(assignment, &file);

	const struct line *place = setting ? find_place(&file, assignment->key->name) : NULL;

	(void)fputs(bom, out);
	for (size_t i = 0; i < file.count; i++) {
		const struct line *line = &file.lines[i];

		if (line->sets_key) {
			write_replaced(out, line, line == place ? setting : NULL);
			continue;
		}
		(void)fprintf(out, "%.*s", line->len + line->end_len, line->start);
		if (line == place)
			(void)fprintf(out, "%s%s%s", line->end_len ? "" : file.newline, setting,
				      file.newline);
	}
	if (setting && !place)
		write_section(out, assignment, &file, setting);
	return check_alloc(fclose(out) == 0 ? result : NULL);
}

char *assignment_line(const struct assignment *assignment)
{
	static const char *const quotes[] = {"", "\"", "'"};
	const struct config_key *key = assignment->key;

	for (size_t i = 0; i < ARRAY_LEN(quotes); i++) {
		CLEANUP(config_free) struct config config = {0};
		char *line = string_new("%s =%s%s%s%s", key->name, *assignment->value ? " " : "",
					quotes[i], assignment->value, quotes[i]);
		/* A quote in a comment that follows must not change what it means. */
		CLEANUP(string_free)
		char *probe = string_new("[%s]\n%s # '\"\n", key->section, line);

		config_parse(&config, "", probe, strlen(probe));
		if (config.first && strcmp(config.first->value, assignment->value) == 0)
			return line;
		free(line);
	}
	return NULL;
}
