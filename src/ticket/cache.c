#include "ticket/cache.h"

#include "base/clock.h"
#include "base/file.h"
#include "base/paths.h"
#include "base/rlimit.h"
#include "ticket/format.h"
#include "ticket/lease.h"
#include "ticket/unrevoked.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
	FILE_NAME_SIZE = 48,
	SWEEP_EVERY_S = 10 * 60,
};

/* One user's directory of tickets. */
struct ticket_dir {
	int run;
	int dir;
	struct key key;
	bool keyed;
};

#define TICKET_DIR_CLOSED ((struct ticket_dir){.run = -1, .dir = -1})

static void ticket_dir_close(struct ticket_dir *tickets)
{
	fd_close(&tickets->run);
	fd_close(&tickets->dir);
	key_wipe(&tickets->key);
}

static bool ticket_dir_open(struct ticket_dir *tickets, uid_t uid, bool create)
{
	char name[16];

	tickets->run = dir_open_trusted(AT_FDCWD, RUN_DIR, create);
	if (tickets->run < 0)
		return false;

	CLEANUP(fd_close) int all = dir_open_trusted(tickets->run, "tickets", create);

	message_format(name, sizeof(name), "%u", (unsigned)uid);
	tickets->dir = all < 0 ? -1 : dir_open_trusted(all, name, create);
	return tickets->dir >= 0;
}

/* A key that others could have read signs nothing: that, like a wrong size, is EBADMSG. */
static bool key_read(struct ticket_dir *tickets)
{
	struct stat st;
	size_t len = 0;

	if (tickets->keyed)
		return true;

	CLEANUP(fd_close) int fd = file_open(tickets->run, "key", O_NOFOLLOW, &st);

	if (fd < 0)
		return false;
	if (st.st_uid != 0 || (st.st_mode & 077) != 0 || st.st_size != sizeof(tickets->key.bytes)) {
		errno = EBADMSG;
		return false;
	}
	tickets->keyed = fd_read_into(fd, tickets->key.bytes, sizeof(tickets->key.bytes), &len) &&
			 len == sizeof(tickets->key.bytes);
	return tickets->keyed;
}

static bool key_provide(struct ticket_dir *tickets)
{
	CLEANUP(key_wipe) struct key fresh = {0};

	if (key_read(tickets))
		return true;
	if (errno != ENOENT && errno != EBADMSG)
		return false;

	/* Of two first logins, one makes the key and both use it. */
	unsigned flags = errno == ENOENT ? FILE_EXCLUSIVE : 0;

	if (!random_fill(fresh.bytes, sizeof(fresh.bytes)))
		return false;
	if (!file_put(tickets->run, "key", fresh.bytes, sizeof(fresh.bytes), 0600, flags) &&
	    errno != EEXIST)
		return false;
	return key_read(tickets);
}

static const char *file_name(const struct anchor *anchor, enum ticket_scope scope,
			     char out[FILE_NAME_SIZE])
{
	message_format(out, FILE_NAME_SIZE, "%" PRIu32 "-", anchor->pid);
	if (scope != SCOPE_TERMINAL)
		message_append(out, FILE_NAME_SIZE, "%s-", ticket_scope_name(scope));
	message_append(out, FILE_NAME_SIZE, "%" PRIu64, anchor->start_ticks);
	return out;
}

enum found {
	FOUND_BAD,
	FOUND_NOTHING,
	FOUND_GENUINE,
};

static enum found ticket_load(struct ticket_dir *tickets, const char *name, struct ticket *out)
{
	uint8_t data[TICKET_MAX];
	size_t len = 0;
	struct stat st;
	CLEANUP(fd_close) int fd = file_open(tickets->dir, name, O_NOFOLLOW, &st);

	if (fd < 0)
		return errno == ENOENT ? FOUND_NOTHING : FOUND_BAD;
	if (!file_is_trusted(&st) || !fd_read_into(fd, data, sizeof(data), &len) ||
	    !key_read(tickets) || !ticket_decode(data, len, &tickets->key, out))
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

struct search {
	struct ticket_dir tickets;
	uid_t uid;
	uint32_t pids[ANCESTORS_MAX + 1]; /* This process, and its ancestors so far. */
	size_t count;
	/* Owners are read only below a ticket, because that takes as long as the walk itself. */
	size_t owners_read;
	bool met_user;
	bool met_stranger;
};

static void search_end(struct search *search)
{
	ticket_dir_close(&search->tickets);
}

static void read_next_owner(struct search *search)
{
	uid_t owner = 0;
	bool known = process_owner(search->pids[search->owners_read++], &owner);

	search->met_user |= known && owner == search->uid && !search->met_stranger;
	search->met_stranger |= !known || (owner != search->uid && owner != 0);
}

/* Whether a ticket on the last process of the walk, or for the whole user, reaches this one. */
static bool reaches(struct search *search, enum ticket_scope scope)
{
	while (search->owners_read < search->count && !search->met_stranger)
		read_next_owner(search);
	return scope == SCOPE_USER ? search->met_user : !search->met_stranger;
}

static void look_at(struct search *search, const struct anchor *anchor, enum ticket_scope scope,
		    struct found_tickets *out)
{
	char name[FILE_NAME_SIZE];
	struct ticket ticket;
	enum found found = ticket_load(&search->tickets, file_name(anchor, scope, name), &ticket);

	if (found == FOUND_NOTHING || out->count == FOUND_TICKETS_MAX)
		return;
	if (found != FOUND_GENUINE || !ticket_belongs(&ticket, search->uid, anchor)) {
		out->damaged = true;
	} else if (ticket.proof.leased && !lease_covers(search->uid, ticket.proof.credential)) {
		out->needs_lease = true;
	} else if (reaches(search, scope)) {
		out->scopes[out->count] = scope;
		out->proofs[out->count++] = ticket.proof;
	}
}

void tickets_find(uid_t uid, enum ticket_scope scope, struct found_tickets *out)
{
	CLEANUP(search_end) struct search search = {.tickets = TICKET_DIR_CLOSED, .uid = uid};
	struct process process;

	*out = (struct found_tickets){.uid = uid};
	if (!ticket_dir_open(&search.tickets, uid, false) || !process_self(&process))
		return;
	/* Init is never an anchor. */
	do {
		search.pids[search.count++] = process.id.pid;
		look_at(&search, &process.id, SCOPE_TERMINAL, out);
		if (scope >= SCOPE_MULTIPLEXER && process_is_multiplexer(&process))
			look_at(&search, &process.id, SCOPE_MULTIPLEXER, out);
	} while (process.parent != 1 && process_to_parent(&process));
	if (scope >= SCOPE_USER)
		look_at(&search, &(struct anchor){0}, SCOPE_USER, out);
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

/* Tickets that are written, but not yet under the names at which they count. */
struct pending {
	struct ticket_dir tickets;
	char names[SCOPE_COUNT][TEMP_NAME_SIZE];
};

static void pending_discard(struct pending *pending)
{
	for (enum ticket_scope scope = 0; scope < SCOPE_COUNT; scope++) {
		if (pending->names[scope][0])
			unlinkat(pending->tickets.dir, pending->names[scope], 0);
	}
	ticket_dir_close(&pending->tickets);
}

static bool pending_write(struct pending *pending, const struct proof *proof,
			  const struct anchors *anchors, const char *service)
{
	/* Past the limit, a write kills the application. */
	CLEANUP(limit_restore) struct lifted_limit size = limit_lift(RLIMIT_FSIZE, TICKET_MAX);
	struct ticket_dir *tickets = &pending->tickets;
	struct ticket ticket = {.proof = *proof};

	if (size.now < TICKET_MAX || !ticket_dir_open(tickets, proof->uid, true))
		return false;
	if (sweep_is_due(tickets->run))
		sweep_everyone(tickets->run);
	else
		dir_sweep(tickets->dir);
	if (!key_provide(tickets) || !clock_boot_id(ticket.boot_id))
		return false;
	message_format(ticket.service, sizeof(ticket.service), "%s", service);
	for (enum ticket_scope scope = 0; scope < SCOPE_COUNT; scope++) {
		uint8_t data[TICKET_MAX];
		struct writer w = writer_on(data, sizeof(data));

		if (!anchors->used[scope])
			continue;
		ticket.anchor = anchors->at[scope];
		ticket_encode(&ticket, &tickets->key, &w);
		if (!writer_ok(&w) ||
		    !file_create_temp(tickets->dir, data, w.len, 0600, 0, pending->names[scope]))
			return false;
	}
	return true;
}

static bool pending_publish(struct pending *pending, const struct anchors *anchors)
{
	int dir = pending->tickets.dir;

	for (enum ticket_scope scope = 0; scope < SCOPE_COUNT; scope++) {
		char name[FILE_NAME_SIZE];

		if (anchors->used[scope] &&
		    renameat(dir, pending->names[scope], dir,
			     file_name(&anchors->at[scope], scope, name)) != 0)
			return false;
		pending->names[scope][0] = '\0';
	}
	return true;
}

/*
 * Whoever runs sudo can stop it between any two of these steps. So the check comes after the
 * temporary files are written: a later revocation finds either a temporary file or a ticket, and
 * removes it.
 */
enum reason tickets_record(const struct proof *proof, const struct anchors *anchors,
			   const char *service, struct proof_check check)
{
	CLEANUP(pending_discard) struct pending pending = {.tickets = TICKET_DIR_CLOSED};

	if (!anchors->used[SCOPE_TERMINAL])
		return check.run(check.context, proof);
	if (pending_write(&pending, proof, anchors, service)) {
		enum reason reason = check.run(check.context, proof);

		if (reason != REASON_OK || pending_publish(&pending, anchors))
			return reason;
	}

	enum reason reason = check.run(check.context, proof);

	return reason == REASON_OK ? REASON_TICKET_NOT_SAVED : reason;
}

void tickets_remove(uid_t uid, const struct anchor *anchor)
{
	CLEANUP(ticket_dir_close) struct ticket_dir tickets = TICKET_DIR_CLOSED;
	char name[FILE_NAME_SIZE];

	if (!ticket_dir_open(&tickets, uid, false))
		return;
	unlinkat(tickets.dir, file_name(anchor, SCOPE_TERMINAL, name), 0);
	dir_sweep(tickets.dir);
}

static bool remove_earned(struct ticket_dir *tickets, uint32_t credential, uint32_t *removed)
{
	CLEANUP(dir_close) DIR *list = dir_list(tickets->dir);
	bool complete = true;

	while (list) {
		errno = 0;

		const struct dirent *entry = readdir(list);
		struct ticket ticket;

		if (!entry)
			return complete && errno == 0;
		if (strcmp(entry->d_name, ".") == 0 || strcmp(entry->d_name, "..") == 0)
			continue;
		if (credential != 0 &&
		    ticket_load(tickets, entry->d_name, &ticket) == FOUND_GENUINE &&
		    ticket.proof.credential != credential)
			continue;
		if (unlinkat(tickets->dir, entry->d_name, 0) == 0)
			*removed += entry->d_name[0] != '.';
		else if (errno != ENOENT)
			complete = false;
	}
	return false;
}

bool tickets_revoke(uid_t uid, uint32_t credential, uint32_t *removed)
{
	CLEANUP(ticket_dir_close) struct ticket_dir tickets = TICKET_DIR_CLOSED;
	bool cleared = unrevoked_clear(uid);

	if (!ticket_dir_open(&tickets, uid, false))
		return cleared && errno == ENOENT;
	dir_sweep(tickets.dir);

	/* Twice: a temporary file that is renamed during one listing can be missed under both its
	 * names. */
	bool first = remove_earned(&tickets, credential, removed);

	return remove_earned(&tickets, credential, removed) && first && cleared;
}
