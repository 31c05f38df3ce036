#include "fleet/rescue.h"

#include "base/file.h"
#include "factors/recovery/recovery.h"
#include "fleet/membership.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#define CURRENT_NAME "current"
#define HASHES_NAME  "hashes"

enum {
	FILE_NAME_SIZE = 32
};

static const char *code_name(uint64_t bit, char out[FILE_NAME_SIZE])
{
	message_format(out, FILE_NAME_SIZE, "unspent-%d", __builtin_ctzll(bit) + 1);
	return out;
}

static int set_open(uint32_t id)
{
	CLEANUP(fd_close) int sets = fleet_dir_open("rescue", false);
	char name[ID_SIZE];

	return sets < 0 ? -1 : dir_open_trusted(sets, id_format(id, name), false);
}

uint32_t rescue_id(void)
{
	CLEANUP(fd_close) int sets = fleet_dir_open("rescue", false);
	char text[ID_SIZE] = "";
	size_t len = 0;
	uint32_t id = 0;

	if (sets < 0 || !file_read_into(sets, CURRENT_NAME, text, sizeof(text) - 1, &len))
		return 0;
	return id_parse(text, &id) ? id : 0;
}

bool rescue_read(struct credential *out, uint32_t *number)
{
	CLEANUP(growbuf_free) struct growbuf contents = {0};
	char name[FILE_NAME_SIZE];

	*out = (struct credential){.id = rescue_id(), .kind = KIND_RESCUE};

	CLEANUP(fd_close) int dir = set_open(out->id);

	if (dir < 0 || !file_read_all(dir, HASHES_NAME, sizeof(out->data), &contents))
		return false;

	struct reader r = growbuf_reader(&contents);

	*number = get_u32(&r);
	out->data_len = get_blob(&r, out->data, sizeof(out->data));
	for (uint64_t bit = 1; bit < 1U << RECOVERY_CODES; bit <<= 1) {
		if (faccessat(dir, code_name(bit, name), F_OK, 0) != 0)
			out->counter |= bit;
	}
	return reader_done(&r);
}

static bool fill(int dir, uint32_t number, struct reader hashes)
{
	uint8_t data[CREDENTIAL_DATA_MAX];
	struct writer w = writer_on(data, sizeof(data));
	char name[FILE_NAME_SIZE];

	put_u32(&w, number);
	put_blob(&w, hashes.data, hashes.left);
	for (uint64_t bit = 1; bit < 1U << RECOVERY_CODES; bit <<= 1) {
		if (!file_create(dir, code_name(bit, name), "", 0, 0600, 0))
			return false;
	}
	return writer_ok(&w) && file_create(dir, HASHES_NAME, data, w.len, 0600, FILE_SYNC) &&
	       fsync(dir) == 0;
}

static void discard(int sets, const char *name, int dir)
{
	CLEANUP(dir_close) DIR *list = dir_list(dir);

	for (const struct dirent *entry = NULL; list && (entry = readdir(list));)
		unlinkat(dir, entry->d_name, 0);
	unlinkat(sets, name, AT_REMOVEDIR);
}

/* A directory that has files is never replaced by a rename, so no spent code comes back. */
static bool make_set(int sets, const char *name, uint32_t number, struct reader hashes)
{
	char temp[FILE_NAME_SIZE];

	message_format(temp, sizeof(temp), ".new-%d", (int)getpid());

	CLEANUP(fd_close) int dir = dir_open_trusted(sets, temp, true);

	if (dir < 0)
		return false;
	if (fill(dir, number, hashes) && renameat(sets, temp, sets, name) == 0)
		return true;
	discard(sets, temp, dir);
	return faccessat(sets, name, F_OK, 0) == 0;
}

bool rescue_install(uint32_t id, uint32_t number, struct reader hashes)
{
	CLEANUP(fd_close) int sets = fleet_dir_open("rescue", true);
	char name[ID_SIZE];

	return sets >= 0 && id != 0 && make_set(sets, id_format(id, name), number, hashes) &&
	       file_put(sets, CURRENT_NAME, name, strlen(name), 0600, FILE_SYNC);
}

enum reason rescue_spend(uint32_t id, uint64_t bit)
{
	CLEANUP(fd_close) int dir = set_open(id);
	char name[FILE_NAME_SIZE];

	if (dir < 0 || bit == 0)
		return REASON_STORE_ERROR;
	if (unlinkat(dir, code_name(bit, name), 0) != 0)
		return errno == ENOENT ? REASON_REUSED_CODE : REASON_STORE_ERROR;
	return fsync(dir) == 0 ? REASON_OK : REASON_STORE_ERROR;
}
