#include "fleet/membership.h"

#include "base/file.h"
#include "base/paths.h"

#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <unistd.h>

#define IDENTITY_NAME "identity"
#define SPARE_DIR     FLEET_DIR ".tmp"

bool fleet_is_joined(void)
{
	struct stat st;

	return lstat(FLEET_DIR, &st) == 0 || (errno != ENOENT && errno != ENOTDIR);
}

int fleet_dir_open(const char *name, bool create)
{
	CLEANUP(fd_close) int store = dir_open_trusted(AT_FDCWD, STORE_DIR, false);
	CLEANUP(fd_close) int fleet = store < 0 ? -1 : dir_open_trusted(store, "fleet", false);

	return fleet < 0 ? -1 : dir_open_trusted(fleet, name, create);
}

bool membership_read(struct identity *out)
{
	CLEANUP(growbuf_free) struct growbuf contents = {0};
	CLEANUP(fd_close) int dir = fleet_dir_open(".", false);

	if (dir < 0 || !file_read_all(dir, IDENTITY_NAME, IDENTITY_MAX, &contents))
		return false;

	struct reader r = reader_on_trailed(contents.data, contents.len, NULL);

	get_identity(&r, out);
	errno = EBADMSG;
	return reader_done(&r);
}

static bool identity_put(int dir, const struct identity *identity)
{
	uint8_t data[IDENTITY_MAX];
	struct writer w = writer_on(data, sizeof(data));

	put_identity(&w, identity);
	put_trailer(&w, NULL);

	bool written = dir >= 0 && writer_ok(&w) &&
		       file_put(dir, IDENTITY_NAME, data, w.len, 0600, FILE_SYNC);

	explicit_bzero(data, sizeof(data));
	return written;
}

static int remove_entry(const char *path, const struct stat *st, int type, struct FTW *place)
{
	(void)st;
	(void)type;
	(void)place;
	return remove(path);
}

static bool remove_spare(void)
{
	return nftw(SPARE_DIR, remove_entry, 8, FTW_DEPTH | FTW_PHYS) == 0 || errno == ENOENT;
}

bool membership_write(const struct identity *identity)
{
	CLEANUP(fd_close) int store = dir_open_trusted(AT_FDCWD, STORE_DIR, true);
	CLEANUP(fd_close) int dir = fleet_dir_open(".", false);

	if (dir >= 0)
		return identity_put(dir, identity);
	if (store < 0 || !remove_spare())
		return false;
	dir = dir_open_trusted(AT_FDCWD, SPARE_DIR, true);
	return identity_put(dir, identity) && rename(SPARE_DIR, FLEET_DIR) == 0 &&
	       fsync(store) == 0;
}

bool membership_remove(void)
{
	CLEANUP(fd_close) int store = dir_open_trusted(AT_FDCWD, STORE_DIR, false);

	return store >= 0 && remove_spare() && rename(FLEET_DIR, SPARE_DIR) == 0 &&
	       fsync(store) == 0 && remove_spare();
}
