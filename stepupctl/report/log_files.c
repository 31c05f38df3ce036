#include "log_files.h"

#include "../cli/xalloc.h"
#include "base/file.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#define LOG_NAME "audit.log"
#define DIGITS   "0123456789"

enum {
	DATE_DIGITS_MIN = 6
};

void log_files_free(struct log_files *files)
{
	free(files->list);
	*files = (struct log_files){0};
}

static enum log_naming naming_of(const char *name)
{
	const char *suffix = name + strlen(LOG_NAME);
	size_t len = strlen(suffix) - (string_ends(suffix, ".gz") ? strlen(".gz") : 0);

	if (!*suffix)
		return LOG_CURRENT;
	if (len < 2 || strspn(suffix, DIGITS "-_.") < len)
		return LOG_FOREIGN;
	if (*suffix == '.' && strspn(suffix + 1, DIGITS) == len - 1 && len <= DATE_DIGITS_MIN)
		return LOG_NUMBERED;
	return LOG_DATED;
}

/* logrotate removes the plain file only once the compressed one is whole. */
static bool is_being_compressed(int dir, const char *name)
{
	char plain[NAME_MAX + 1];
	struct stat st;

	if (!string_ends(name, ".gz"))
		return false;
	message_format(plain, sizeof(plain), "%.*s", (int)(strlen(name) - strlen(".gz")), name);
	return strcmp(plain, LOG_NAME) != 0 && fstatat(dir, plain, &st, 0) == 0;
}

static int by_naming_then_age(const void *left, const void *right)
{
	const struct log_file *a = left;
	const struct log_file *b = right;

	if (a->naming != b->naming)
		return a->naming < b->naming ? -1 : 1;
	return a->naming == LOG_NUMBERED ? strverscmp(b->name, a->name) : strcmp(a->name, b->name);
}

/* Names give the order within one scheme. If `dateext` was changed, only the times do. */
static void interleave(struct log_files *files)
{
	struct log_file *list = files->list;

	for (size_t i = 1; i < files->count; i++) {
		for (size_t j = i;
		     j > 0 && list[j].naming == LOG_DATED && list[j - 1].naming == LOG_NUMBERED &&
		     list[j].st.st_mtime < list[j - 1].st.st_mtime;
		     j--) {
			struct log_file older = list[j];

			list[j] = list[j - 1];
			list[j - 1] = older;
		}
	}
}

bool log_files_list(int dir, struct log_files *out)
{
	CLEANUP(dir_close) DIR *listing = dir_list(dir);

	if (!listing)
		return false;
	for (const struct dirent *entry = NULL; (errno = 0, entry = readdir(listing));) {
		if (!string_starts(entry->d_name, LOG_NAME) ||
		    is_being_compressed(dir, entry->d_name))
			continue;
		out->list = array_grow(out->list, out->count, sizeof(*out->list));

		struct log_file *file = &out->list[out->count++];

		message_format(file->name, sizeof(file->name), "%s", entry->d_name);
		file->naming = naming_of(file->name);
		/* If this fails, so will opening it, which is reported. */
		(void)fstatat(dir, file->name, &file->st, 0);
	}
	if (errno != 0)
		return false;
	if (out->count > 0)
		qsort(out->list, out->count, sizeof(*out->list), by_naming_then_age);
	interleave(out);
	return true;
}
