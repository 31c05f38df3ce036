#include "changes.h"

#include "../cli/xalloc.h"
#include "files.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static bool text_read(const char *path, char **out, struct stat *st)
{
	CLEANUP(growbuf_free) struct growbuf contents = {0};
	CLEANUP(fd_close) int fd = file_open(AT_FDCWD, path, 0, st);

	if (fd < 0)
		return errno == ENOENT;
	if (!fd_read_all(fd, CHANGE_FILE_MAX, &contents))
		return false;
	if (strlen(contents.data) != contents.len) {
		errno = EILSEQ;
		return false;
	}
	*out = string_new("%s", contents.data);
	return true;
}

static bool texts_equal(const char *a, const char *b)
{
	return a && b ? strcmp(a, b) == 0 : a == b;
}

struct change *changes_open(struct changes *changes, const char *path)
{
	char resolved[PATH_MAX];
	struct change **link = &changes->first;
	struct change change = {0};

	if (realpath(path, resolved))
		path = resolved;
	for (; *link; link = &(*link)->next) {
		if (strcmp((*link)->path, path) == 0)
			return *link;
	}
	if (!text_read(path, &change.before, &change.st))
		return NULL;
	change.path = string_new("%s", path);
	change.after = change.before ? string_new("%s", change.before) : NULL;
	*link = check_alloc(malloc(sizeof(change)));
	**link = change;
	return *link;
}

void changes_free(struct changes *changes)
{
	while (changes->first) {
		struct change *change = changes->first;

		changes->first = change->next;
		free(change->path);
		free(change->before);
		free(change->after);
		free(change);
	}
}

bool change_is_pending(const struct change *change)
{
	return !texts_equal(change->before, change->after);
}

bool changes_are_pending(const struct changes *changes)
{
	const struct change *change = changes->first;

	while (change && !change_is_pending(change))
		change = change->next;
	return change != NULL;
}

const char *change_action(const struct change *change)
{
	if (!change->before)
		return "create";
	return change->after ? "edit" : "remove";
}

sigset_t signals_block(void)
{
	sigset_t all;
	sigset_t usual;

	sigfillset(&all);
	sigprocmask(SIG_BLOCK, &all, &usual);
	return usual;
}

void signals_restore(const sigset_t *usual)
{
	sigprocmask(SIG_SETMASK, usual, NULL);
}

static bool replace(const struct change *change, int dir, const char *text)
{
	struct permissions permissions = {.uid = (uid_t)-1, .gid = (gid_t)-1, .mode = 0644};
	char draft[TEMP_NAME_SIZE]; /* Hidden and not *.conf, so no program reads it. */

	if (change->before || change->st.st_mode != 0)
		permissions = (struct permissions){change->st.st_uid, change->st.st_gid,
						   change->st.st_mode & ALLPERMS};
	if (!file_create_temp(dir, text, strlen(text), 0600, 0, draft))
		return false;
	if (file_install(dir, draft, change->path, permissions))
		return true;

	int saved = errno;

	unlinkat(dir, draft, 0);
	errno = saved;
	return false;
}

/* Gives the file this text, or removes it if that is NULL. */
static bool put(const struct change *change, const char *text)
{
	const char *name = basename(change->path);
	char parent[PATH_MAX];

	message_format(parent, sizeof(parent), "%.*s", (int)(name - change->path), change->path);
	if (!dir_make_public(parent))
		return false;

	CLEANUP(fd_close) int dir = open(parent, O_RDONLY | O_DIRECTORY | O_CLOEXEC);

	if (dir < 0)
		return false;

	bool done = text ? replace(change, dir, text) : unlinkat(dir, name, 0) == 0;

	/* If this fails the file is still in place, and must count as written. */
	if (done)
		(void)fsync(dir);
	return done;
}

static bool is_as_read(const struct change *change)
{
	CLEANUP(string_free) char *text = NULL;
	struct stat st;

	if (!text_read(change->path, &text, &st))
		return false;
	errno = ESTALE;
	return texts_equal(text, change->before);
}

const struct change *changes_write(struct changes *changes)
{
	for (struct change *change = changes->first; change; change = change->next) {
		if (!change_is_pending(change))
			continue;
		if (!is_as_read(change) || !put(change, change->after))
			return change;
		change->is_written = true;
	}
	return NULL;
}

bool changes_roll_back(struct changes *changes)
{
	bool all = true;

	for (struct change *change = changes->first; change; change = change->next) {
		if (change->is_written)
			change->is_written = !put(change, change->before);
		all = all && !change->is_written;
	}
	return all;
}
