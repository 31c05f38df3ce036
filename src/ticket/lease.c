#include "ticket/lease.h"

#include "base/clock.h"
#include "base/file.h"
#include "base/paths.h"

#include <fcntl.h>
#include <unistd.h>

enum {
	FILE_NAME_SIZE = 16,
	FILE_MAX = 8 + 4 * LEASE_CREDENTIALS_MAX,
};

static int leases_open(uid_t uid, bool create, char name[FILE_NAME_SIZE])
{
	CLEANUP(fd_close) int run = dir_open_trusted(AT_FDCWD, RUN_DIR, create);

	message_format(name, FILE_NAME_SIZE, "%u", (unsigned)uid);
	return run < 0 ? -1 : dir_open_trusted(run, "leases", create);
}

void lease_read(uid_t uid, struct lease *out)
{
	char name[FILE_NAME_SIZE];
	CLEANUP(fd_close) int dir = leases_open(uid, false, name);
	uint8_t data[FILE_MAX];
	size_t len = 0;

	*out = (struct lease){0};
	if (dir < 0 || !file_read_into(dir, name, data, sizeof(data), &len))
		return;

	struct reader r = reader_on(data, len);

	out->until_ms = get_u64(&r);
	while (r.left > 0 && !r.failed)
		lease_add(out, get_u32(&r));
	if (!reader_done(&r))
		*out = (struct lease){0};
}

void lease_write(uid_t uid, const struct lease *lease)
{
	char name[FILE_NAME_SIZE];
	CLEANUP(fd_close) int dir = leases_open(uid, true, name);
	uint8_t data[FILE_MAX];
	struct writer w = writer_on(data, sizeof(data));

	put_u64(&w, lease->until_ms);
	for (size_t i = 0; i < lease->count; i++)
		put_u32(&w, lease->credentials[i]);
	if (dir >= 0 && !file_put(dir, name, data, w.len, 0600, 0))
		unlinkat(dir, name, 0);
}

void lease_add(struct lease *lease, uint32_t credential)
{
	if (lease->count < LEASE_CREDENTIALS_MAX && !lease_lists(lease, credential))
		lease->credentials[lease->count++] = credential;
}

bool lease_lists(const struct lease *lease, uint32_t credential)
{
	for (size_t i = 0; i < lease->count; i++) {
		if (lease->credentials[i] == credential)
			return true;
	}
	return false;
}

bool lease_covers(uid_t uid, uint32_t credential)
{
	struct lease lease;

	lease_read(uid, &lease);
	return lease_lists(&lease, credential) && clock_now().boot_ms < lease.until_ms;
}
