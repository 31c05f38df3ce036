#include "ticket/unrevoked.h"

#include "base/buf.h"
#include "base/file.h"
#include "base/paths.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

enum {
	FILE_NAME_SIZE = 16
};

static int marks_open(uid_t uid, bool create, char name[FILE_NAME_SIZE])
{
	CLEANUP(fd_close) int run = dir_open_trusted(AT_FDCWD, RUN_DIR, create);

	message_format(name, FILE_NAME_SIZE, "%u", (unsigned)uid);
	return run < 0 ? -1 : dir_open_trusted(run, "unrevoked", create);
}

bool unrevoked_since(uid_t uid, uint64_t boot_ms)
{
	char name[FILE_NAME_SIZE];
	CLEANUP(fd_close) int dir = marks_open(uid, false, name);
	uint8_t data[sizeof(boot_ms)];
	size_t len = 0;

	if (dir < 0 || !file_read_into(dir, name, data, sizeof(data), &len))
		return false;

	struct reader r = reader_on(data, len);

	return get_u64(&r) <= boot_ms && reader_done(&r);
}

void unrevoked_mark(uid_t uid, uint64_t boot_ms)
{
	if (unrevoked_since(uid, boot_ms))
		return;

	char name[FILE_NAME_SIZE];
	CLEANUP(fd_close) int dir = marks_open(uid, true, name);
	uint8_t data[sizeof(boot_ms)];
	struct writer w = writer_on(data, sizeof(data));

	put_u64(&w, boot_ms);
	if (dir >= 0 && (unlinkat(dir, name, 0) == 0 || errno == ENOENT) &&
	    !file_create(dir, name, data, w.len, 0600, 0))
		return;
}

bool unrevoked_clear(uid_t uid)
{
	char name[FILE_NAME_SIZE];
	CLEANUP(fd_close) int dir = marks_open(uid, false, name);

	return (dir >= 0 && unlinkat(dir, name, 0) == 0) || errno == ENOENT;
}
