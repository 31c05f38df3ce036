#include "fleet/cache.h"

#include "api/public_record.h"
#include "base/file.h"
#include "base/text.h"
#include "fleet/membership.h"

#include <unistd.h>

enum {
	FILE_NAME_SIZE = 16,
	USABLE_S = 7 * 24 * 60 * 60,
	REWRITE_S = 60 * 60,
	CLOCK_SLACK_S = 5 * 60,
};

void cached_free(struct cached *cached)
{
	record_free(&cached->record);
}

bool credential_is_key(const struct credential *credential)
{
	return kind_factor(credential->kind) == FACTOR_FIDO2;
}

static int people_open(uid_t uid, bool create, char name[FILE_NAME_SIZE])
{
	message_format(name, FILE_NAME_SIZE, "%u", (unsigned)uid);
	return fleet_dir_open("people", create);
}

bool cache_read(uid_t uid, struct cached *out)
{
	CLEANUP(growbuf_free) struct growbuf contents = {0};
	char name[FILE_NAME_SIZE];
	CLEANUP(fd_close) int dir = people_open(uid, false, name);

	if (dir < 0 || !file_read_all(dir, name, RECORD_MAX, &contents))
		return false;

	struct reader r = growbuf_reader(&contents);

	out->seen_s = get_time(&r);
	if (!r.failed && record_decode(r.data, r.left, &out->record) == REASON_OK &&
	    out->record.uid == uid)
		return true;
	record_free(&out->record);
	return false;
}

static void write_with(const struct cached *cached, unsigned flags)
{
	CLEANUP(growbuf_free) struct growbuf contents = {0};
	char name[FILE_NAME_SIZE];
	CLEANUP(fd_close) int dir = people_open(cached->record.uid, true, name);
	uint8_t time[8];
	struct writer w = writer_on(time, sizeof(time));

	put_u64(&w, (uint64_t)cached->seen_s);
	growbuf_append_written(&contents, &w, RECORD_MAX);
	record_append_to(&cached->record, &contents);
	if (dir >= 0 &&
	    (contents.failed || !file_put(dir, name, contents.data, contents.len, 0600, flags)))
		unlinkat(dir, name, 0);
}

void cache_write(const struct cached *cached)
{
	write_with(cached, FILE_SYNC);
}

bool cache_remove(uid_t uid)
{
	char name[FILE_NAME_SIZE];
	CLEANUP(fd_close) int dir = people_open(uid, false, name);

	return dir >= 0 && unlinkat(dir, name, 0) == 0;
}

static void keep_needed(const struct record *record, struct record *out)
{
	out->uid = record->uid;
	memcpy(out->name, record->name, sizeof(out->name));
	for (size_t i = 0; i < record->count; i++) {
		const struct credential *c = &record->credentials[i];
		struct credential *kept = credential_is_active(c) ? record_append(out) : NULL;

		if (kept)
			*kept = credential_is_key(c)
					? *c
					: (struct credential){.id = c->id, .kind = c->kind};
	}
}

static bool same_credentials(const struct record *a, const struct record *b)
{
	for (size_t i = 0; i < a->count; i++) {
		const struct credential *c = &a->credentials[i];
		const struct credential *twin = record_find(b, c->id);

		if (!twin || memcmp(twin->data, c->data, c->data_len) != 0)
			return false;
	}
	return a->count == b->count && strcmp(a->name, b->name) == 0;
}

static bool same_counters(const struct record *a, const struct record *b)
{
	for (size_t i = 0; i < a->count; i++) {
		if (record_find(b, a->credentials[i].id)->counter != a->credentials[i].counter)
			return false;
	}
	return true;
}

void cache_update(const struct record *record)
{
	CLEANUP(cached_free) struct cached fresh = {.seen_s = clock_now().wall_s};
	CLEANUP(cached_free) struct cached old = {0};
	bool was_there = cache_read(record->uid, &old);

	keep_needed(record, &fresh.record);
	if (fresh.record.count == 0)
		(void)cache_remove(record->uid);
	else if (!was_there || !same_credentials(&fresh.record, &old.record))
		write_with(&fresh, FILE_SYNC);
	else if (!same_counters(&fresh.record, &old.record) || fresh.seen_s < old.seen_s ||
		 fresh.seen_s - old.seen_s >= REWRITE_S)
		write_with(&fresh, 0);
}

static bool is_listed(const struct growbuf *ids, uint32_t id)
{
	for (struct reader r = growbuf_reader(ids); r.left > 0 && !r.failed;) {
		if (get_u32(&r) == id)
			return true;
	}
	return false;
}

static void revoke_for(uid_t uid, const struct growbuf *ids)
{
	CLEANUP(cached_free) struct cached cached = {0};
	struct record *record = &cached.record;
	size_t kept = 0;

	if (!cache_read(uid, &cached))
		return;
	for (size_t i = 0; i < record->count; i++) {
		if (ids && !is_listed(ids, record->credentials[i].id))
			record->credentials[kept++] = record->credentials[i];
	}
	if (kept == record->count)
		return;
	record->count = kept;
	cache_write(&cached);
}

void cache_revoke(const struct growbuf *ids)
{
	CLEANUP(fd_close) int dir = fleet_dir_open("people", false);
	CLEANUP(dir_close) DIR *list = dir < 0 ? NULL : dir_list(dir);

	for (const struct dirent *entry = NULL; list && (entry = readdir(list));) {
		uint64_t uid = 0;

		if (number_parse(entry->d_name, UID_NONE - 1, &uid))
			revoke_for((uid_t)uid, ids);
	}
}

bool cached_is_recent(const struct cached *cached)
{
	int64_t age_s = clock_now().wall_s - cached->seen_s;

	return age_s > -CLOCK_SLACK_S && age_s < USABLE_S;
}
