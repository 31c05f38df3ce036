#include "changes.h"

#include "../cli/xalloc.h"
#include "base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/xattr.h>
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
	*link = allocated(malloc(sizeof(change)));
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

static bool label_copy(const char *path, int fd)
{
	static const char name[] = "security.selinux";
	char label[1024];
	ssize_t len = getxattr(path, name, label, sizeof(label));

	return len <= 0 || fsetxattr(fd, name, label, (size_t)len, 0) == 0;
}

/* Not file_put: the owner and the label must be in place before the name is. */
static bool draft_write(const struct change *change, const char *text, int dir, const char *draft)
{
	const int flags = O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC;
	CLEANUP(fd_close) int fd = openat(dir, draft, flags, 0600);
	bool is_known = change->before || change->st.st_mode != 0;

	if (fd < 0 || (is_known && fchown(fd, change->st.st_uid, change->st.st_gid) != 0))
		return false;
	return fchmod(fd, is_known ? change->st.st_mode & ALLPERMS : 0644) == 0 &&
	       label_copy(change->path, fd) && fd_write_all(fd, text, strlen(text)) &&
	       fsync(fd) == 0;
}

/* Gives the file this text, or removes it if that is NULL. */
static bool put(const struct change *change, const char *text)
{
	const char *name = strrchr(change->path, '/') + 1;
	char parent[PATH_MAX];
	char draft[NAME_MAX + 1];

	message_format(parent, sizeof(parent), "%.*s", (int)(name - change->path), change->path);
	/* Hidden, and not *.conf, so that neither libpam nor sshd ever reads it. */
	message_format(draft, sizeof(draft), ".%.200s.stepup-%d", name, (int)getpid());
	if (mkdir(parent, 0755) == 0 ? chmod(parent, 0755) != 0 : access(parent, F_OK) != 0)
		return false;

	CLEANUP(fd_close) int dir = open(parent, O_RDONLY | O_DIRECTORY | O_CLOEXEC);

	if (dir < 0)
		return false;
	unlinkat(dir, draft, 0); /* Left by a crash. */
	if (text ? !draft_write(change, text, dir, draft) || renameat(dir, draft, dir, name) != 0
		 : unlinkat(dir, name, 0) != 0) {
		int saved = errno;

		unlinkat(dir, draft, 0);
		errno = saved;
		return false;
	}
	(void)fsync(dir); /* The file is in place either way, and must count as written. */
	return true;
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
