#include "store/files.h"

#include "base/file.h"
#include "base/paths.h"
#include "base/text.h"
#include "store/counter_file.h"
#include "store/name_index.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
	FILE_NAME_SIZE = 32,
	LOCK_POLL_MS = 5,
	/* These count the time for which one and the same process has held the lock. */
	LOCK_SEIZE_MS = 3000,
	LOCK_OUTWAIT_MS = 10000,
	LOCK_GIVE_UP_MS = 15000,
	SNAPSHOT_TRIES = 3,
	SNAPSHOT_TRIES_MAX = 100,
};

/* Reports errno. */
static enum reason fault(struct failure *failure, const char *action)
{
	*failure = (struct failure){.reason = REASON_STORE_ERROR};
	message_format(failure->note, sizeof(failure->note), "cannot %s in %s (%s)", action,
		       STORE_DIR,
		       errno == EPERM ? "it is immutable, or writable by others" : strerror(errno));
	return failure_set(failure, REASON_STORE_ERROR,
			   "The credential store cannot be used: %s. Ask an administrator to run "
			   "`stepupctl doctor`.",
			   failure->note);
}

static const char *file_name(uint32_t uid, const char *suffix, char out[FILE_NAME_SIZE])
{
	message_format(out, FILE_NAME_SIZE, "%u%s", uid, suffix);
	return out;
}

void store_close(struct store_txn *txn)
{
	fd_close(&txn->counters);
	fd_close(&txn->dir);
	record_free(&txn->record);
}

enum reason store_key(struct key *out, struct failure *failure)
{
	struct stat st;
	size_t len = 0;
	CLEANUP(fd_close) int fd = file_open(AT_FDCWD, STORE_KEY_FILE, 0, &st);

	if (fd < 0)
		return errno == ENOENT ? REASON_STORE_KEY_LOST : fault(failure, "open the key");
	if (!file_is_trusted(&st) || st.st_size != sizeof(out->bytes))
		return REASON_STORE_KEY_LOST;
	if (!fd_read_into(fd, out->bytes, sizeof(out->bytes), &len))
		return fault(failure, "read the key");
	return len == sizeof(out->bytes) ? REASON_OK : REASON_STORE_KEY_LOST;
}

/* The key comes before the directory of users, so that one without the other is a lost key. */
static int users_open(bool create)
{
	CLEANUP(key_wipe) struct key key = {0};
	CLEANUP(fd_close) int store = dir_open_trusted(AT_FDCWD, STORE_DIR, create);
	CLEANUP(fd_close) int users = store < 0 ? -1 : dir_open_trusted(store, "users", false);

	if (users >= 0 || store < 0 || errno != ENOENT || !create)
		return fd_take(&users);
	dir_sweep(store);
	if (!random_fill(key.bytes, sizeof(key.bytes)))
		return -1;
	if (!file_put(store, "key", key.bytes, sizeof(key.bytes), 0600,
		      FILE_SYNC | FILE_EXCLUSIVE) &&
	    errno != EEXIST)
		return -1;
	users = dir_open_trusted(store, "users", true);
	return users >= 0 && fsync(store) == 0 ? fd_take(&users) : -1;
}

static void start_empty(const struct account *user, struct record *record)
{
	record_free(record);
	record->uid = user->uid;
	memcpy(record->name, user->name, sizeof(record->name));
}

static enum reason read_record(int dir, const struct account *user, struct record *record,
			       struct failure *failure)
{
	CLEANUP(growbuf_free) struct growbuf contents = {0};
	char name[FILE_NAME_SIZE];
	struct stat st;
	CLEANUP(fd_close) int fd = file_open(dir, file_name(user->uid, "", name), O_NOFOLLOW, &st);

	start_empty(user, record);
	if (fd < 0 && errno == ENOENT)
		return REASON_OK;
	if (fd < 0 || !fd_read_all(fd, RECORD_MAX, &contents))
		return errno == EFBIG || errno == ELOOP || errno == EINVAL
			       ? REASON_RECORD_DAMAGED
			       : fault(failure, "read the record");

	enum reason reason = record_decode(contents.data, contents.len, record);

	if (reason == REASON_OK && (record->uid != user->uid || !file_is_trusted(&st)))
		reason = REASON_RECORD_DAMAGED;
	if (reason != REASON_OK)
		start_empty(user, record);
	record->on_disk = reason == REASON_OK;
	return reason;
}

/* `fd` is -1 if there is no counter file, which only suits a user with nothing to count. */
static enum reason read_counters(int fd, struct record *record, struct failure *failure)
{
	uint8_t file[COUNTERS_FILE_LEN] = {0};
	size_t len = 0;

	if (fd >= 0 && !fd_read_into(fd, file, sizeof(file), &len) && errno != EFBIG)
		return fault(failure, "read the counters");
	return counters_decode(file, record) ? REASON_OK : REASON_RECORD_DAMAGED;
}

/* A password alone can enrol a first factor, so any sign of an earlier one is a fault. */
static enum reason check_unenrolled(const struct record *record, struct failure *failure)
{
	uint32_t uid = 0;
	enum lookup indexed = name_index_find(record->name, &uid);

	if (indexed == LOOKUP_FAILED)
		return fault(failure, "read the index of names");
	if (indexed == LOOKUP_FOUND && uid != record->uid)
		return REASON_NAME_MISMATCH;
	/* A first enrolment writes the counters, then the index, then the record. */
	if (!record->on_disk &&
	    (record->had_credentials || (indexed == LOOKUP_FOUND && record->sequence == 0)))
		return REASON_RECORD_DAMAGED;
	return REASON_OK;
}

static enum reason read_both(int dir, int counters, const struct account *user, struct record *out,
			     struct failure *failure)
{
	enum reason reason = read_record(dir, user, out, failure);
	/* Even beside a damaged record: a reset must carry the sequence on. */
	enum reason counted = read_counters(counters, out, failure);

	if (reason == REASON_OK)
		reason = counted;
	if (reason == REASON_OK && strcmp(out->name, user->name) != 0)
		return REASON_NAME_MISMATCH;
	return reason == REASON_OK && !record_is_enrolled(out) ? check_unenrolled(out, failure)
							       : reason;
}

enum reason store_read(const struct account *user, struct record *out, struct failure *failure)
{
	CLEANUP(fd_close) int dir = users_open(false);
	enum reason reason = REASON_RECORD_DAMAGED;
	char name[FILE_NAME_SIZE];
	struct stat st;

	start_empty(user, out);
	if (dir < 0)
		return errno == ENOENT ? check_unenrolled(out, failure)
				       : fault(failure, "open the directory of users");
	/*
	 * With no lock, the two files can be caught on either side of a change. So they are damaged
	 * only if they still disagree once nobody is writing.
	 */
	for (int tries = 0, quiet = 0; reason == REASON_RECORD_DAMAGED && quiet < SNAPSHOT_TRIES &&
				       tries < SNAPSHOT_TRIES_MAX;
	     tries++) {
		CLEANUP(fd_close) int counters = -1;
		uint64_t sequence = out->sequence;

		counters = file_open(dir, file_name(user->uid, ".counters", name), O_NOFOLLOW, &st);
		if (counters < 0 && errno != ENOENT)
			return fault(failure, "open the counters");
		reason = read_both(dir, counters, user, out, failure);
		quiet = out->sequence == sequence ? quiet + 1 : 0;
	}
	return reason;
}

/* A helper can still be frozen through its caller's cgroup, so no wait is without end. */
static enum reason lock(int fd, enum lock_wait patience, struct failure *failure)
{
	const unsigned seize_ms = patience == STORE_SEIZE ? LOCK_SEIZE_MS : LOCK_OUTWAIT_MS;
	pid_t holder = 0;

	for (unsigned held_ms = 0; held_ms < LOCK_GIVE_UP_MS; held_ms += LOCK_POLL_MS) {
		struct flock whole = {.l_type = F_WRLCK};

		if (fcntl(fd, F_SETLK, &whole) == 0)
			return REASON_OK;
		if ((errno != EAGAIN && errno != EACCES) || fcntl(fd, F_GETLK, &whole) != 0)
			return fault(failure, "lock the counters");
		if (whole.l_type == F_UNLCK)
			continue;
		if (whole.l_pid != holder)
			held_ms = 0;
		holder = whole.l_pid;
		if (patience != STORE_WAIT && held_ms == seize_ms && holder > 0)
			(void)kill(holder, SIGKILL);
		(void)clock_sleep(LOCK_POLL_MS);
	}
	return REASON_STORE_BUSY;
}

enum reason store_open(const struct account *user, enum lock_wait patience, struct store_txn *txn,
		       struct failure *failure)
{
	char name[FILE_NAME_SIZE];

	txn->failure = failure;
	txn->dir = users_open(true);
	if (txn->dir < 0)
		return fault(txn->failure, "open the directory of users");
	/* This file carries the lock, so it is never replaced or removed. */
	txn->counters = openat(txn->dir, file_name(user->uid, ".counters", name),
			       O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0600);
	if (txn->counters < 0)
		return fault(txn->failure, "write the counters");

	enum reason reason = lock(txn->counters, patience, failure);

	return reason == REASON_OK ? read_both(txn->dir, txn->counters, user, &txn->record, failure)
				   : reason;
}

enum reason store_save_counters(struct store_txn *txn)
{
	if (!counters_write(txn->counters, &txn->record, SYNC_FIRST_COPY))
		return fault(txn->failure, "write the counters");
	return REASON_OK;
}

/* One name for each user, so that a file left by a crash is removed at the next change. */
static const char *temp_name(uint32_t uid, char out[FILE_NAME_SIZE])
{
	message_format(out, FILE_NAME_SIZE, ".new-for-%u", uid);
	return out;
}

static enum reason write_temp(const struct store_txn *txn, unsigned flags)
{
	CLEANUP(string_free) char *data = malloc(RECORD_MAX);
	struct writer w = writer_on(data, RECORD_MAX);
	char name[FILE_NAME_SIZE];

	if (!data)
		return REASON_SYSTEM_ERROR;
	record_encode(&txn->record, &w);
	if (!writer_ok(&w))
		return REASON_TOO_MANY;
	if (txn->record.count > 0 &&
	    !name_index_put(txn->record.name, txn->record.uid, flags | FILE_EXCLUSIVE))
		return fault(txn->failure, "write the index of names");
	unlinkat(txn->dir, temp_name(txn->record.uid, name), 0);
	if (!file_create(txn->dir, name, data, w.len, 0600, flags))
		return fault(txn->failure, "write the record");
	return REASON_OK;
}

static bool rename_temp(const struct store_txn *txn)
{
	char from[FILE_NAME_SIZE];
	char to[FILE_NAME_SIZE];

	return renameat(txn->dir, temp_name(txn->record.uid, from), txn->dir,
			file_name(txn->record.uid, "", to)) == 0;
}

/* From now on the counters say that there is a record, so that its loss shows. */
static void note_on_disk(struct store_txn *txn, enum counters_sync sync)
{
	bool known = txn->record.on_disk || txn->record.count == 0;

	txn->record.on_disk = true;
	/* Best effort: the enrolment is saved, and its first use writes the same. */
	if (!known && !counters_write(txn->counters, &txn->record, sync))
		return;
}

static enum reason replace_record(struct store_txn *txn)
{
	enum reason reason = write_temp(txn, FILE_SYNC);

	if (reason != REASON_OK)
		return reason;
	if (!rename_temp(txn) || fsync(txn->dir) != 0)
		return fault(txn->failure, "write the record");
	note_on_disk(txn, SYNC_FIRST_COPY);
	return REASON_OK;
}

static void note_replaced(struct record *record)
{
	for (size_t i = 0; i < record->count; i++)
		record->credentials[i].active_on_disk =
			credential_is_active(&record->credentials[i]);
}

enum reason store_save(struct store_txn *txn)
{
	if (!counters_write(txn->counters, &txn->record, SYNC_BOTH_COPIES))
		return fault(txn->failure, "write the counters");

	enum reason reason = replace_record(txn);

	if (reason == REASON_OK)
		note_replaced(&txn->record);
	return reason;
}

enum reason store_save_revocations(struct store_txn *txn)
{
	struct record *record = &txn->record;

	for (size_t i = 0; i < record->count; i++)
		record->credentials[i].revoked_in_place =
			credential_is_newly_revoked(&record->credentials[i]);
	if (record->invited_until_s == 0)
		memcpy(record->cancelled_invitation, record->invitation, DIGEST_LEN);
	if (!counters_write(txn->counters, record, SYNC_BOTH_COPIES))
		return fault(txn->failure, "write the counters");

	/* The revocation now holds. Replacing the record erases the secrets too, if there is room.
	 */
	if (replace_record(txn) == REASON_OK)
		note_replaced(record);
	return REASON_OK;
}

enum reason store_finish_revocations(struct store_txn *txn)
{
	for (size_t i = 0; i < txn->record.count; i++) {
		if (credential_is_newly_revoked(&txn->record.credentials[i]))
			return store_save_revocations(txn);
	}
	return store_save_counters(txn);
}

enum reason store_erase(struct store_txn *txn)
{
	struct record *record = &txn->record;
	char name[FILE_NAME_SIZE];
	struct record erased = {
		.uid = record->uid, .sequence = record->sequence, .locked = record->locked};

	/* An empty record first, which suits the counters both before and after they change. */
	record->count = 0;

	enum reason reason = replace_record(txn);

	if (reason != REASON_OK)
		return reason;
	if (!counters_write(txn->counters, &erased, SYNC_BOTH_COPIES) ||
	    unlinkat(txn->dir, file_name(record->uid, "", name), 0) != 0 || fsync(txn->dir) != 0)
		return fault(txn->failure, "remove the record");
	return REASON_OK;
}

enum reason store_claim_name(const struct store_txn *txn)
{
	const struct record *record = &txn->record;
	bool claimed = record->count > 0 ? name_index_put(record->name, record->uid, FILE_SYNC)
					 : name_index_remove(record->name);

	return claimed ? REASON_OK : fault(txn->failure, "write the index of names");
}

enum reason store_prepare(struct store_txn *txn)
{
	if (!counters_write(txn->counters, &txn->record, SYNC_NEITHER_COPY))
		return fault(txn->failure, "write the counters");
	return write_temp(txn, 0);
}

enum reason store_publish(struct store_txn *txns, size_t count)
{
	if (count == 0)
		return REASON_OK;
	if (syncfs(txns->dir) != 0)
		return fault(txns->failure, "write the records");
	for (size_t i = 0; i < count; i++) {
		if (!rename_temp(&txns[i]))
			return fault(txns->failure, "write the record");
	}
	if (fsync(txns->dir) != 0)
		return fault(txns->failure, "write the records");
	for (size_t i = 0; i < count; i++)
		note_on_disk(&txns[i], SYNC_LATER);
	return syncfs(txns->dir) == 0 ? REASON_OK : fault(txns->failure, "write the records");
}

enum reason store_list(enum reason (*visit)(void *context, const char *file, uint32_t uid),
		       void *context, struct failure *failure)
{
	CLEANUP(fd_close) int dir = users_open(false);
	CLEANUP(dir_close) DIR *list = dir < 0 ? NULL : dir_list(dir);

	if (!list)
		return errno == ENOENT ? REASON_OK : fault(failure, "list the users");
	for (const struct dirent *entry = NULL; (errno = 0, entry = readdir(list));) {
		uint64_t uid = 0;

		if (entry->d_name[0] == '.')
			continue;
		if (!number_parse(entry->d_name, UID_NONE - 1, &uid))
			uid = UID_NONE;

		enum reason reason = visit(context, entry->d_name, (uint32_t)uid);

		if (reason != REASON_OK)
			return reason;
	}
	return errno == 0 ? REASON_OK : fault(failure, "list the users");
}
