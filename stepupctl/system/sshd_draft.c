#include "sshd_draft.h"

#include "../cli/xalloc.h"
#include "base/file.h"
#include "sshd_scan.h"

#include <glob.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

static char *file_copy(struct changes *files, const char *text, struct sshd_draft *draft,
		       unsigned depth);

/* Appends an Include of the file's copy. A missing file adds nothing, as in sshd. */
static bool include_add(struct changes *files, const char *path, struct sshd_draft *draft,
			unsigned depth, FILE *out)
{
	const struct change *file = changes_open(files, path);

	if (!file || !file->after)
		return file != NULL;

	CLEANUP(string_free) char *copy = file_copy(files, file->after, draft, depth + 1);

	return copy && fprintf(out, "Include %s\n", copy) > 0;
}

static bool pattern_add(struct changes *files, const char *word, struct sshd_draft *draft,
			unsigned depth, FILE *out)
{
	CLEANUP(string_free) char *pattern = sshd_include_pattern(word);
	CLEANUP(globfree) glob_t found = {0};
	/* It may not be on the disk yet. */
	bool dropin_is_due = sshd_pattern_has_dropin(pattern);

	(void)glob(pattern, 0, NULL, &found);
	for (size_t i = 0; i < found.gl_pathc; i++) {
		int order = strcmp(found.gl_pathv[i], SSHD_DROPIN);

		if (dropin_is_due && order > 0 &&
		    !include_add(files, SSHD_DROPIN, draft, depth, out))
			return false;
		dropin_is_due &= order < 0;
		if (!include_add(files, found.gl_pathv[i], draft, depth, out))
			return false;
	}
	return !dropin_is_due || include_add(files, SSHD_DROPIN, draft, depth, out);
}

static bool line_copy(struct changes *files, const char *line, struct sshd_draft *draft,
		      unsigned depth, FILE *out)
{
	CLEANUP(string_free) char *words = string_new("%s", line);
	char *rest = words;
	const char *keyword = sshd_word_next(&rest);

	draft->has_match |= keyword && strcasecmp(keyword, "Match") == 0;
	if (!keyword || strcasecmp(keyword, "Include") != 0)
		return fprintf(out, "%s\n", line) > 0;
	for (const char *word = NULL; (word = sshd_word_next(&rest));) {
		if (!pattern_add(files, word, draft, depth, out))
			return false;
	}
	return true;
}

/* Returns the copy's path, or NULL. */
static char *file_copy(struct changes *files, const char *text, struct sshd_draft *draft,
		       unsigned depth)
{
	CLEANUP(string_free) char *lines = string_new("%s", text);
	CLEANUP(string_free) char *copy = NULL;
	size_t len = 0;
	FILE *out = check_alloc(open_memstream(&copy, &len));
	bool ok = depth <= SSHD_INCLUDE_DEPTH_MAX;

	for (char *rest = lines; ok && rest;)
		ok = line_copy(files, strsep(&rest, "\n"), draft, depth, out);
	if (fclose(out) != 0 || !ok || draft->count == SSHD_DRAFT_FILES_MAX)
		return NULL;

	CLEANUP(fd_close) int fd = memfd_create("sshd_config", MFD_CLOEXEC);

	if (fd < 0 || !fd_write_all(fd, copy, len))
		return NULL;
	draft->fds[draft->count] = fd_take(&fd);
	/* Not /proc/self: sshd closes the descriptors that it inherits. */
	return string_new("/proc/%d/fd/%d", (int)getpid(), draft->fds[draft->count++]);
}

bool sshd_draft_make(struct changes *files, struct sshd_draft *out)
{
	const struct change *top = changes_open(files, SSHD_CONFIG);

	if (top && !top->after)
		top = changes_open(files, SSHD_VENDOR_CONFIG);
	if (top && top->after)
		out->path = file_copy(files, top->after, out, 0);
	return out->path != NULL;
}

void sshd_draft_free(struct sshd_draft *draft)
{
	while (draft->count > 0)
		fd_close(&draft->fds[--draft->count]);
	string_free(&draft->path);
}
