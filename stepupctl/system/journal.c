#include "journal.h"

#include "../cli/xalloc.h"
#include "base/file.h"
#include "base/growbuf.h"
#include "files.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
	JOURNAL_MAX = 64 * CHANGE_FILE_MAX,
	ENTRY_MAX = 3 * CHANGE_FILE_MAX,
};

static void put_text(struct writer *w, const char *text)
{
	put_bool(w, text != NULL);
	put_string(w, text ? text : "");
}

static char *get_text(struct reader *r)
{
	bool exists = get_bool(r);
	struct reader text = get_nested(r);

	if (r->failed || !exists)
		return NULL;
	reader_require(r, !memchr(text.data, '\0', text.left));
	return string_new("%.*s", (int)text.left, (const char *)text.data);
}

static void get_change(struct reader *r, struct change *change)
{
	char path[PATH_MAX] = "";

	get_string(r, path, sizeof(path));
	reader_require(r, path[0] == '/');
	change->path = string_new("%s", path);
	change->st.st_mode = get_u32(r);
	change->st.st_uid = get_u32(r);
	change->st.st_gid = get_u32(r);
	change->before = get_text(r);
	change->after = get_text(r);
}

bool journal_read(const char *path, struct journal *out)
{
	CLEANUP(growbuf_free) struct growbuf bytes = {0};
	struct stat st;
	CLEANUP(fd_close) int fd = file_open(AT_FDCWD, path, O_NOFOLLOW, &st);

	if (fd < 0 || !fd_read_all(fd, JOURNAL_MAX, &bytes))
		return false;

	struct reader r = reader_on(bytes.data, bytes.len);

	reader_require(&r, file_is_trusted(&st));
	out->deadline_s = get_rollback_head(&r);
	out->within_s = get_u32(&r);
	get_bytes(&r, out->boot_id, sizeof(out->boot_id));
	out->made_ms = get_u64(&r);
	out->by_ssh = get_bool(&r);
	out->reloads_sshd = get_bool(&r);
	get_string(&r, out->command, sizeof(out->command));
	for (struct change **link = &out->files.first; get_bool(&r); link = &(*link)->next) {
		*link = check_alloc(calloc(1, sizeof(**link)));
		get_change(&r, *link);
	}
	errno = EILSEQ;
	return reader_done(&r);
}

void journal_free(struct journal *journal)
{
	changes_free(&journal->files);
}

bool journal_write(const struct journal *journal, const struct changes *files)
{
	CLEANUP(growbuf_free) struct growbuf bytes = {0};
	CLEANUP(string_free) char *scratch = check_alloc(malloc(ENTRY_MAX));
	struct writer w = writer_on(scratch, ENTRY_MAX);

	put_rollback_head(&w, journal->deadline_s);
	put_u32(&w, journal->within_s);
	put_bytes(&w, journal->boot_id, sizeof(journal->boot_id));
	put_u64(&w, journal->made_ms);
	put_bool(&w, journal->by_ssh);
	put_bool(&w, journal->reloads_sshd);
	put_string(&w, journal->command);
	for (const struct change *change = files->first; change; change = change->next) {
		if (!change_is_pending(change))
			continue;
		growbuf_append_written(&bytes, &w, JOURNAL_MAX);
		w = writer_on(scratch, ENTRY_MAX);
		put_bool(&w, true);
		put_string(&w, change->path);
		put_u32(&w, change->st.st_mode & ALLPERMS);
		put_u32(&w, change->st.st_uid);
		put_u32(&w, change->st.st_gid);
		put_text(&w, change->before);
		put_text(&w, change->after);
	}
	put_bool(&w, false);
	growbuf_append_written(&bytes, &w, JOURNAL_MAX);
	if (bytes.failed) {
		errno = EFBIG;
		return false;
	}

	CLEANUP(fd_close) int dir = dir_open_trusted(AT_FDCWD, CONFIG_DIR, false);

	return dir >= 0 && file_put(dir, ROLLBACK_NAME, bytes.data, bytes.len, 0600, FILE_SYNC);
}

bool journal_remove(void)
{
	return unlink(ROLLBACK_FILE) == 0 && dir_sync(CONFIG_DIR);
}

bool journal_mark_rolled_back(void)
{
	(void)utimensat(AT_FDCWD, ROLLBACK_FILE, NULL, 0);
	return rename(ROLLBACK_FILE, ROLLED_BACK_FILE) == 0 && dir_sync(CONFIG_DIR);
}

bool journal_is_pending(void)
{
	return access(ROLLBACK_FILE, F_OK) == 0;
}
