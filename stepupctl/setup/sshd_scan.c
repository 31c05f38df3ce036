#include "sshd_scan.h"

#include "changes.h"
#include "file.h"
#include "lines.h"
#include "memory.h"
#include "sshd.h"

#include <fcntl.h>
#include <fnmatch.h>
#include <glob.h>
#include <stdlib.h>
#include <string.h>

#define SEPARATORS " \t=\""

enum {
	INCLUDE_DEPTH_MAX = 16, /* As in sshd. */
	FILES_MAX = 4096,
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

static void include_scan(struct walk *walk, const char *word, bool in_match)
{
	CLEANUP(string_free) char *pattern = NULL;

	pattern = string_new("%s%s", *word == '/' ? "" : "/etc/ssh/", word);

	bool covers = !in_match && fnmatch(pattern, SSHD_DROPIN, FNM_PATHNAME) == 0;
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
	CLEANUP(contents_free) struct contents text = {0};
	struct lines lines;

	if (walk->depth == INCLUDE_DEPTH_MAX || ++walk->files > FILES_MAX ||
	    !file_read_all(AT_FDCWD, path, CHANGE_FILE_MAX, &text) ||
	    lines_start(&lines, text.data, text.len))
		return;
	walk->depth++;
	for (char *line = NULL, *rest = NULL; (line = lines_next(&lines));) {
		const char *keyword = strtok_r(line, SEPARATORS, &rest);
		const char *word = keyword ? strtok_r(NULL, SEPARATORS, &rest) : NULL;

		if (!word)
			continue;
		if (strcasecmp(keyword, "Match") == 0)
			in_match = true;
		if (in_match && (is_set_by_dropin(keyword) ||
				 strcasecmp(keyword, "PasswordAuthentication") == 0))
			place_note(&walk->scan->in_match, path, lines.number);
		else if (is_set_by_dropin(keyword) && !walk->scan->reaches_dropin)
			place_note(&walk->scan->ahead, path, lines.number);
		for (; strcasecmp(keyword, "Include") == 0 && word && *word != '#';
		     word = strtok_r(NULL, SEPARATORS, &rest))
			include_scan(walk, word, in_match);
	}
	walk->depth--;
}

void sshd_scan(struct sshd_scan *out)
{
	struct walk walk = {.scan = out};

	*out = (struct sshd_scan){0};
	file_scan(&walk, SSHD_CONFIG, false);
}

void sshd_scan_free(struct sshd_scan *scan)
{
	free(scan->ahead);
	free(scan->in_match);
	*scan = (struct sshd_scan){0};
}
