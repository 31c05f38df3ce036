#include "sshd_scan.h"

#include "../cli/xalloc.h"
#include "base/file.h"
#include "base/lines.h"
#include "changes.h"

#include <fcntl.h>
#include <fnmatch.h>
#include <glob.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define SEPARATORS " \t\r="

enum {
	FILES_MAX = 4096
};

struct walk {
	struct sshd_scan *scan;
	unsigned depth;
	unsigned files;
};

static void file_scan(struct walk *walk, const char *path, bool in_match);

static bool is_set_by_dropin(const char *keyword)
{
	return strcasecmp(keyword, "KbdInteractiveAuthentication") == 0 ||
	       strcasecmp(keyword, "ChallengeResponseAuthentication") == 0 ||
	       strcasecmp(keyword, "AuthenticationMethods") == 0 ||
	       strcasecmp(keyword, "UsePAM") == 0;
}

char *sshd_word_next(char **line)
{
	char *word = *line + strspn(*line, SEPARATORS);
	bool is_quoted = *word == '"' || *word == '\'';

	if (!*word || *word == '#')
		return NULL;

	char *end = is_quoted ? strchrnul(word + 1, *word) : word + strcspn(word, SEPARATORS);

	*line = end + (*end != '\0');
	*end = '\0';
	return word + is_quoted;
}

char *sshd_include_pattern(const char *word)
{
	return string_new("%s%s", *word == '/' ? "" : "/etc/ssh/", word);
}

bool sshd_pattern_has_dropin(const char *pattern)
{
	return fnmatch(pattern, SSHD_DROPIN, FNM_PATHNAME) == 0;
}

static void include_scan(struct walk *walk, const char *word, bool in_match)
{
	CLEANUP(string_free) char *pattern = sshd_include_pattern(word);
	bool covers = !in_match && sshd_pattern_has_dropin(pattern);
	CLEANUP(globfree) glob_t found = {0};

	(void)glob(pattern, 0, NULL, &found);
	for (size_t i = 0; i < found.gl_pathc; i++) {
		int order = strcmp(found.gl_pathv[i], SSHD_DROPIN);

		walk->scan->reaches_dropin |= covers && order >= 0;
		if (order != 0)
			file_scan(walk, found.gl_pathv[i], in_match);
	}
	walk->scan->reaches_dropin |= covers;
}

static void place_note(char **place, const char *path, unsigned line)
{
	if (!*place)
		*place = string_new("%s:%u", path, line);
}

static void file_scan(struct walk *walk, const char *path, bool in_match)
{
	CLEANUP(growbuf_free) struct growbuf text = {0};
	struct lines lines;

	if (walk->depth == SSHD_INCLUDE_DEPTH_MAX || ++walk->files > FILES_MAX ||
	    !file_read_all(AT_FDCWD, path, CHANGE_FILE_MAX, &text) ||
	    lines_start(&lines, text.data, text.len))
		return;
	walk->depth++;
	for (char *line = NULL; (line = lines_next(&lines));) {
		const char *keyword = sshd_word_next(&line);
		const char *word = keyword ? sshd_word_next(&line) : NULL;

		if (!word)
			continue;
		if (strcasecmp(keyword, "Match") == 0)
			in_match = true;
		if (in_match && (is_set_by_dropin(keyword) ||
				 strcasecmp(keyword, "PasswordAuthentication") == 0))
			place_note(&walk->scan->in_match, path, lines.number);
		else if (is_set_by_dropin(keyword) && !walk->scan->reaches_dropin)
			place_note(&walk->scan->ahead, path, lines.number);
		walk->scan->methods_ahead |= !in_match && !walk->scan->reaches_dropin &&
					     strcasecmp(keyword, "AuthenticationMethods") == 0;
		for (; strcasecmp(keyword, "Include") == 0 && word; word = sshd_word_next(&line))
			include_scan(walk, word, in_match);
	}
	walk->depth--;
}

void sshd_scan(struct sshd_scan *out)
{
	struct walk walk = {.scan = out};

	*out = (struct sshd_scan){0};
	file_scan(&walk, access(SSHD_CONFIG, F_OK) == 0 ? SSHD_CONFIG : SSHD_VENDOR_CONFIG, false);
}

void sshd_scan_free(struct sshd_scan *scan)
{
	free(scan->ahead);
	free(scan->in_match);
	*scan = (struct sshd_scan){0};
}
