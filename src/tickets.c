#include "tickets.h"

#include "clock.h"
#include "file.h"
#include "paths.h"
#include "ticket.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
	FILE_NAME_SIZE = 40,
	SWEEP_EVERY_S = 10 * 60,
};

/* One user's directory of tickets. */
struct drawer {
	int run;
	int dir;
	struct key key;
	bool keyed;
};

#define DRAWER_CLOSED ((struct drawer){.run = -1, .dir = -1})

static void drawer_close(struct drawer *drawer)
{
	fd_close(&drawer->run);
	fd_close(&drawer->dir);
	key_wipe(&drawer->key);
}

static bool drawer_open(struct drawer *drawer, uid_t uid, bool create)
{
	char name[16];

	drawer->run = dir_open_trusted(AT_FDCWD, RUN_DIR, create);
	if (drawer->run < 0)
		return false;

	CLEANUP(fd_close) int tickets = dir_open_trusted(drawer->run, "tickets", create);

	message_format(name, sizeof(name), "%u", (unsigned)uid);
	drawer->dir = tickets < 0 ? -1 : dir_open_trusted(tickets, name, create);
	return drawer->dir >= 0;
}

/* A key that others could have read signs nothing: that, like a wrong size, is EBADMSG. */
static bool key_read(struct drawer *drawer)
{
	struct stat st;
	size_t len = 0;

	if (drawer->keyed)
		return true;

	CLEANUP(fd_close) int fd = file_open(drawer->run, "key", O_NOFOLLOW, &st);

	if (fd < 0)
		return false;
	if (st.st_uid != 0 || (st.st_mode & 077) != 0 || st.st_size != sizeof(drawer->key.bytes)) {
		errno = EBADMSG;
		return false;
	}
	drawer->keyed = fd_read_into(fd, drawer->key.bytes, sizeof(drawer->key.bytes), &len) &&
			len == sizeof(drawer->key.bytes);
	return drawer->keyed;
}

static bool key_provide(struct drawer *drawer)
{
	CLEANUP(key_wipe) struct key fresh = {0};

	if (key_read(drawer))
		return true;
	if (errno != ENOENT && errno != EBADMSG)
		return false;

	/* Of two first logins, one makes the key and both use it. */
	unsigned flags = errno == ENOENT ? FILE_EXCLUSIVE : 0;

	if (!random_fill(fresh.bytes, sizeof(fresh.bytes)))
		return false;
	if (!file_put(drawer->run, "key", fresh.bytes, sizeof(fresh.bytes), 0600, flags) &&
	    errno != EEXIST)
		return false;
	return key_read(drawer);
}

static const char *file_name(const struct anchor *anchor, char out[FILE_NAME_SIZE])
{
	message_format(out, FILE_NAME_SIZE, "%" PRIu32 "-%" PRIu64, anchor->pid,
		       anchor->start_ticks);
	return out;
}

enum found {
	FOUND_BAD,
	FOUND_NOTHING,
	FOUND_GENUINE,
};

static enum found ticket_load(struct drawer *drawer, const char *name, struct ticket *out)
{
	uint8_t data[TICKET_MAX];
	size_t len = 0;
	struct stat st;
	CLEANUP(fd_close) int fd = file_open(drawer->dir, name, O_NOFOLLOW, &st);

	if (fd < 0)
		return errno == ENOENT ? FOUND_NOTHING : FOUND_BAD;
	if (!file_is_trusted(&st) || !fd_read_into(fd, data, sizeof(data), &len) ||
	    !key_read(drawer) || !ticket_decode(data, len, &drawer->key, out))
		return FOUND_BAD;
	return FOUND_GENUINE;
}

/* A genuine ticket may still be a copy of another's, or be left from another boot. */
static bool ticket_belongs(const struct ticket *ticket, uid_t uid, const struct anchor *anchor)
{
	uint8_t boot_id[BOOT_ID_LEN];

	return ticket->proof.uid == uid && ticket->anchor.pid == anchor->pid &&
	       ticket->anchor.start_ticks == anchor->start_ticks && clock_boot_id(boot_id) &&
	       memcmp(boot_id, ticket->boot_id, sizeof(boot_id)) == 0;
}

void tickets_find(uid_t uid, struct covering *out)
{
	CLEANUP(drawer_close) struct drawer drawer = DRAWER_CLOSED;
	struct process process;

	*out = (struct covering){0};
	if (!drawer_open(&drawer, uid, false) || !process_self(&process))
		return;
	do {
		char name[FILE_NAME_SIZE];
		struct ticket ticket;
		enum found found = ticket_load(&drawer, file_name(&process.id, name), &ticket);

		if (found == FOUND_GENUINE && ticket_belongs(&ticket, uid, &process.id))
			out->proofs[out->count++] = ticket.proof;
		else if (found != FOUND_NOTHING)
			out->damaged = true;
	} while (out->count < COVERING_MAX && process_to_parent(&process));
}

/* Setting the wall clock can only bring this on early. */
static bool sweep_is_due(int run)
{
	CLEANUP(fd_close) int stamp = -1;
	struct stat st;

	if (fstatat(run, "swept", &st, 0) == 0 &&
	    llabs(clock_now().wall_s - st.st_mtime) < SWEEP_EVERY_S)
		return false;
	stamp = openat(run, "swept", O_WRONLY | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0600);
	return stamp < 0 || futimens(stamp, NULL) == 0;
}

/* Otherwise the tickets of someone who never comes back would stay until the next boot. */
static void sweep_everyone(int run)
{
	CLEANUP(fd_close) int tickets = dir_open_trusted(run, "tickets", false);
	CLEANUP(dir_close) DIR *list = tickets < 0 ? NULL : dir_list(tickets);

	dir_sweep(run);
	for (const struct dirent *entry = NULL; list && (entry = readdir(list));) {
		CLEANUP(fd_close) int dir = -1;

		if (entry->d_name[0] != '.')
			dir = dir_open_trusted(tickets, entry->d_name, false);
		if (dir >= 0)
			dir_sweep(dir);
	}
}

bool tickets_record(const struct proof *proof, const struct anchor *anchor, const char *service)
{
	CLEANUP(drawer_close) struct drawer drawer = DRAWER_CLOSED;
	struct ticket ticket = {.anchor = *anchor, .proof = *proof};
	uint8_t data[TICKET_MAX];
	struct writer w = writer_on(data, sizeof(data));
	char name[FILE_NAME_SIZE];

	if (!drawer_open(&drawer, proof->uid, true))
		return false;
	if (sweep_is_due(drawer.run))
		sweep_everyone(drawer.run);
	else
		dir_sweep(drawer.dir);
	if (!key_provide(&drawer) || !clock_boot_id(ticket.boot_id))
		return false;
	message_format(ticket.service, sizeof(ticket.service), "%s", service);
	ticket_encode(&ticket, &drawer.key, &w);
	return writer_ok(&w) && file_put(drawer.dir, file_name(anchor, name), data, w.len, 0600, 0);
}

void tickets_remove(uid_t uid, const struct anchor *anchor)
{
	CLEANUP(drawer_close) struct drawer drawer = DRAWER_CLOSED;
	char name[FILE_NAME_SIZE];

	if (!drawer_open(&drawer, uid, false))
		return;
	unlinkat(drawer.dir, file_name(anchor, name), 0);
	dir_sweep(drawer.dir);
}

bool tickets_revoke(uid_t uid, uint32_t credential, uint32_t *removed)
{
	CLEANUP(drawer_close) struct drawer drawer = DRAWER_CLOSED;
	bool complete = true;

	*removed = 0;
	if (!drawer_open(&drawer, uid, false))
		return errno == ENOENT;
	dir_sweep(drawer.dir);

	CLEANUP(dir_close) DIR *list = dir_list(drawer.dir);

	while (list) {
		errno = 0;

		const struct dirent *entry = readdir(list);
		struct ticket ticket;

		if (!entry)
			return complete && errno == 0;
		if (entry->d_name[0] == '.')
			continue;
		if (credential != 0 &&
		    ticket_load(&drawer, entry->d_name, &ticket) == FOUND_GENUINE &&
		    ticket.proof.credential != credential)
			continue;
		if (unlinkat(drawer.dir, entry->d_name, 0) == 0)
			++*removed;
		else if (errno != ENOENT)
			complete = false;
	}
	return false;
}
