#include "diff.h"

#include "../cli/xalloc.h"
#include "base/text.h"

#include <stdlib.h>
#include <string.h>

enum {
	CONTEXT = 3,
	SEARCH_MAX =
		256, /* How far apart, in lines, two texts may drift and still be matched up. */
};

struct row {
	const char *line;
	size_t len; /* With its newline. */
	char sign;
};

struct rows {
	struct row *row;
	size_t count;
};

static void rows_free(struct rows *rows)
{
	free(rows->row);
}

static void rows_add(struct rows *rows, struct row row, char sign)
{
	rows->row = array_grow(rows->row, rows->count, sizeof(row));
	row.sign = sign;
	rows->row[rows->count++] = row;
}

static struct rows split(const char *text)
{
	struct rows rows = {0};

	for (size_t len = 0; text && *text; text += len) {
		len = strcspn(text, "\n");
		len += text[len] == '\n';
		rows_add(&rows, (struct row){.line = text, .len = len}, ' ');
	}
	return rows;
}

static bool agree(const struct rows *a, size_t i, const struct rows *b, size_t j)
{
	if (i >= a->count || j >= b->count)
		return i == a->count && j == b->count;
	return a->row[i].len == b->row[j].len &&
	       memcmp(a->row[i].line, b->row[j].line, a->row[i].len) == 0;
}

/*
 * Moves to the nearest place where the texts agree again. Good enough for edits as small as ours.
 */
static void resync(const struct rows *a, size_t *i, const struct rows *b, size_t *j)
{
	for (size_t distance = 0; distance <= SEARCH_MAX; distance++) {
		for (size_t gone = 0; gone <= distance; gone++) {
			if (agree(a, *i + gone, b, *j + distance - gone)) {
				*i += gone;
				*j += distance - gone;
				return;
			}
		}
	}
	*i = a->count;
	*j = b->count;
}

static struct rows merge(const struct rows *a, const struct rows *b)
{
	struct rows rows = {0};

	for (size_t i = 0, j = 0; i < a->count || j < b->count; i++, j++) {
		size_t next_i = i;
		size_t next_j = j;

		resync(a, &next_i, b, &next_j);
		while (i < next_i && i < a->count)
			rows_add(&rows, a->row[i++], '-');
		while (j < next_j && j < b->count)
			rows_add(&rows, b->row[j++], '+');
		if (i < a->count)
			rows_add(&rows, a->row[i], ' ');
	}
	return rows;
}

static void escaped_write(FILE *out, const char *text, size_t len)
{
	for (size_t at = 0; at < len;) {
		size_t width = text[at] == '\t' ? 1 : text_printable_at(text + at);

		if (width > 0)
			fwrite(text + at, 1, width, out);
		else
			fprintf(out, "\\x%02x", (unsigned char)text[at]);
		at += width > 0 ? width : 1;
	}
}

static void row_write(FILE *out, const struct row *row)
{
	bool has_newline = row->line[row->len - 1] == '\n';

	fputc(row->sign, out);
	escaped_write(out, row->line, row->len - has_newline);
	fputs(has_newline ? "\n" : "\n\\ No newline at end of file\n", out);
}

/* The range of one side: the rows of `start`..`end` that lack the other side's sign. */
static void range_write(FILE *out, const struct rows *rows, size_t start, size_t end, char other)
{
	size_t ahead = 0;
	size_t count = 0;

	for (size_t i = 0; i < end; i++) {
		ahead += i < start && rows->row[i].sign != other;
		count += i >= start && rows->row[i].sign != other;
	}
	fprintf(out, " %c%zu,%zu", other == '+' ? '-' : '+', ahead + (count > 0), count);
}

/* Writes the hunk whose first change is at `first`, and returns where it ends. */
static size_t hunk_write(FILE *out, const struct rows *rows, size_t first)
{
	size_t start = first > CONTEXT ? first - CONTEXT : 0;
	size_t last = first;

	for (size_t i = first; i < rows->count && i <= last + 2 * (size_t)CONTEXT + 1; i++) {
		if (rows->row[i].sign != ' ')
			last = i;
	}

	size_t end = last + CONTEXT < rows->count ? last + CONTEXT + 1 : rows->count;

	fputs("@@", out);
	range_write(out, rows, start, end, '+');
	range_write(out, rows, start, end, '-');
	fputs(" @@\n", out);
	for (size_t i = start; i < end; i++)
		row_write(out, &rows->row[i]);
	return end;
}

static void name_write(FILE *out, const char *lead, const char *path)
{
	fputs(lead, out);
	escaped_write(out, path, strlen(path));
	fputc('\n', out);
}

void diff_write(FILE *out, const char *path, const char *before, const char *after)
{
	if (before && after ? strcmp(before, after) == 0 : before == after)
		return;

	CLEANUP(rows_free) struct rows a = split(before);
	CLEANUP(rows_free) struct rows b = split(after);
	CLEANUP(rows_free) struct rows rows = merge(&a, &b);

	name_write(out, "--- ", before ? path : "/dev/null");
	name_write(out, "+++ ", after ? path : "/dev/null");
	for (size_t i = 0; i < rows.count;)
		i = rows.row[i].sign == ' ' ? i + 1 : hunk_write(out, &rows, i);
}
