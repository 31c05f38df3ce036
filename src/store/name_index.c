#include "store/name_index.h"

#include "base/file.h"
#include "base/paths.h"
#include "base/text.h"
#include "credential/record.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#define COMPLETE "complete"

enum {
	ENTRY_NAME_SIZE = 2 * DIGEST_LEN + 1,
	ENTRY_LEN = 4,
};

/* An account's name may hold any byte. */
static const char *entry_name(const char *name, char out[ENTRY_NAME_SIZE])
{
	uint8_t hash[DIGEST_LEN];

	digest(NULL, name, strlen(name), hash);
	hex_encode(hash, sizeof(hash), out);
	return out;
}

/* An entry is written before its record, so one that a crash left empty stands for nothing. */
static enum lookup entry_read(int fd, uint32_t *uid)
{
	uint8_t data[ENTRY_LEN];
	ssize_t len = pread(fd, data, sizeof(data), 0);
	struct reader r = reader_on(data, sizeof(data));

	if (len < ENTRY_LEN)
		return len < 0 ? LOOKUP_FAILED : LOOKUP_ABSENT;
	*uid = get_u32(&r);
	return LOOKUP_FOUND;
}

bool name_index_put(const char *name, uint32_t uid, unsigned flags)
{
	CLEANUP(fd_close) int dir = dir_open_trusted(AT_FDCWD, STORE_NAMES_DIR, true);
	CLEANUP(fd_close) int fd = -1;
	char entry[ENTRY_NAME_SIZE];
	uint8_t data[ENTRY_LEN];
	struct writer w = writer_on(data, sizeof(data));
	uint32_t present = 0;

	if (dir >= 0)
		fd = openat(dir, entry_name(name, entry), O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW,
			    0600);

	enum lookup found = fd < 0 ? LOOKUP_FAILED : entry_read(fd, &present);

	if (found == LOOKUP_FAILED)
		return false;
	if (found == LOOKUP_FOUND && (present == uid || (flags & FILE_EXCLUSIVE)))
		return true;
	put_u32(&w, uid);
	return fd_write_all(fd, data, w.len) &&
	       (!(flags & FILE_SYNC) || (fsync(fd) == 0 && fsync(dir) == 0));
}

bool name_index_remove(const char *name)
{
	CLEANUP(fd_close) int dir = dir_open_trusted(AT_FDCWD, STORE_NAMES_DIR, false);
	char entry[ENTRY_NAME_SIZE];

	if (dir < 0 || unlinkat(dir, entry_name(name, entry), 0) != 0)
		return errno == ENOENT;
	return fsync(dir) == 0;
}

/* LOOKUP_ABSENT for a file that is no record, is damaged, or has never held a credential. */
static enum lookup read_enrolled(int users, const char *file, struct record *out)
{
	CLEANUP(growbuf_free) struct growbuf contents = {0};
	uint64_t uid = 0;

	if (!number_parse(file, UINT32_MAX, &uid))
		return LOOKUP_ABSENT;
	if (!file_read_all(users, file, RECORD_MAX, &contents))
		return errno == ENOENT || errno == EFBIG || errno == EINVAL || errno == EISDIR
			       ? LOOKUP_ABSENT
			       : LOOKUP_FAILED;

	enum reason reason = record_decode(contents.data, contents.len, out);

	if (reason == REASON_SYSTEM_ERROR)
		return LOOKUP_FAILED;
	return reason == REASON_OK && out->uid == uid && out->count > 0 ? LOOKUP_FOUND
									: LOOKUP_ABSENT;
}

/* Best effort: without the mark, the next look-up builds the index again. */
static void mark_complete(bool has_entries)
{
	CLEANUP(fd_close) int dir = dir_open_trusted(AT_FDCWD, STORE_NAMES_DIR, true);

	if (dir >= 0 && (!has_entries || syncfs(dir) == 0) &&
	    !file_create(dir, COMPLETE, "", 0, 0600, 0))
		return;
}

/* The answer is right even if the index cannot be written, as on a full disk. */
static enum lookup find_by_building(const char *name, uint32_t *uid)
{
	CLEANUP(fd_close) int users = dir_open_trusted(AT_FDCWD, STORE_USERS_DIR, false);
	CLEANUP(dir_close) DIR *list = users < 0 ? NULL : dir_list(users);
	enum lookup found = LOOKUP_ABSENT;
	bool written = true;
	bool has_entries = false;

	if (!list)
		return errno == ENOENT ? LOOKUP_ABSENT : LOOKUP_FAILED;
	for (const struct dirent *entry = NULL; (errno = 0, entry = readdir(list));) {
		CLEANUP(record_free) struct record record = {0};
		enum lookup enrolled = read_enrolled(users, entry->d_name, &record);

		if (enrolled == LOOKUP_FAILED)
			return LOOKUP_FAILED;
		if (enrolled == LOOKUP_ABSENT)
			continue;
		has_entries = true;
		written = written && name_index_put(record.name, record.uid, FILE_EXCLUSIVE);
		if (found == LOOKUP_ABSENT && strcmp(record.name, name) == 0) {
			found = LOOKUP_FOUND;
			*uid = record.uid;
		}
	}
	if (errno != 0)
		return LOOKUP_FAILED;
	if (written)
		mark_complete(has_entries);
	return found;
}

enum lookup name_index_find(const char *name, uint32_t *uid)
{
	CLEANUP(fd_close) int dir = dir_open_trusted(AT_FDCWD, STORE_NAMES_DIR, false);
	char entry[ENTRY_NAME_SIZE];
	struct stat st;

	if (dir < 0)
		return errno == ENOENT ? find_by_building(name, uid) : LOOKUP_FAILED;

	/* Asked first: another process may be adding the entry, and then this mark. */
	bool complete = fstatat(dir, COMPLETE, &st, 0) == 0;
	CLEANUP(fd_close) int fd = file_open(dir, entry_name(name, entry), O_NOFOLLOW, &st);

	if (fd < 0 && errno != ENOENT)
		return LOOKUP_FAILED;

	enum lookup found = fd < 0 ? LOOKUP_ABSENT : entry_read(fd, uid);

	return found == LOOKUP_ABSENT && !complete ? find_by_building(name, uid) : found;
}
