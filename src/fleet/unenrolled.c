#include "fleet/unenrolled.h"

#include "base/buf.h"
#include "base/file.h"
#include "base/text.h"
#include "fleet/membership.h"

#include <string.h>
#include <unistd.h>

enum {
	FILE_NAME_SIZE = 16,
	NOTE_MAX = NAME_SIZE + 16,
};

static int notes_open(uid_t uid, bool create, char file[FILE_NAME_SIZE])
{
	message_format(file, FILE_NAME_SIZE, "%u", (unsigned)uid);
	return fleet_dir_open("unenrolled", create);
}

bool unenrolled_read(const struct account *user, int64_t *first_seen_s)
{
	char file[FILE_NAME_SIZE];
	CLEANUP(fd_close) int dir = notes_open(user->uid, false, file);
	char name[NAME_SIZE];
	uint8_t data[NOTE_MAX];
	size_t len = 0;

	if (dir < 0 || !file_read_into(dir, file, data, sizeof(data), &len))
		return false;

	struct reader r = reader_on(data, len);

	get_string(&r, name, sizeof(name));
	*first_seen_s = get_time(&r);
	return reader_done(&r) && strcmp(name, user->name) == 0;
}

bool unenrolled_write(const struct account *user, int64_t first_seen_s)
{
	char file[FILE_NAME_SIZE];
	CLEANUP(fd_close) int dir = notes_open(user->uid, true, file);
	uint8_t data[NOTE_MAX];
	struct writer w = writer_on(data, sizeof(data));

	put_string(&w, user->name);
	put_u64(&w, (uint64_t)first_seen_s);
	return dir >= 0 && writer_ok(&w) && file_put(dir, file, data, w.len, 0600, FILE_SYNC);
}

void unenrolled_remove(uid_t uid)
{
	char file[FILE_NAME_SIZE];
	CLEANUP(fd_close) int dir = notes_open(uid, false, file);

	if (dir >= 0)
		unlinkat(dir, file, 0);
}
