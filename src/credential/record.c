#include "credential/record.h"

#include <stdlib.h>
#include <string.h>

enum {
	RECORD_MAGIC = 0x53555052, /* "SUPR" */
	RECORD_VERSION = 2,
};

void record_free(struct record *record)
{
	free(record->credentials);
	*record = (struct record){0};
}

struct credential *record_append(struct record *record)
{
	if (record->count == HISTORY_MAX)
		return NULL;

	struct credential *larger =
		reallocarray(record->credentials, record->count + 1, sizeof(*larger));

	if (!larger)
		return NULL;
	record->credentials = larger;
	larger[record->count] = (struct credential){0};
	return &larger[record->count++];
}

bool credential_is_active(const struct credential *credential)
{
	return credential->revoked_s == 0;
}

bool credential_is_newly_revoked(const struct credential *credential)
{
	return credential->active_on_disk && !credential_is_active(credential);
}

bool credential_is_recovery(const struct credential *credential)
{
	return kind_factor(credential->kind) == FACTOR_RECOVERY;
}

void credential_revoke(struct credential *credential, int64_t wall_s)
{
	/* A machine with no clock believes it is 1970, and 0 would mean active. */
	credential->revoked_s = wall_s > 0 ? wall_s : 1;
	credential->data_len = 0;
	credential->sealed_len = 0;
}

struct credential *record_find(const struct record *record, uint32_t id)
{
	for (size_t i = 0; i < record->count; i++) {
		if (record->credentials[i].id == id)
			return &record->credentials[i];
	}
	return NULL;
}

struct credential *record_find_fingerprint(const struct record *record,
					   const uint8_t fingerprint[DIGEST_LEN])
{
	struct credential *found = NULL;

	for (size_t i = 0; i < record->count; i++) {
		struct credential *c = &record->credentials[i];

		if (secrets_equal(c->fingerprint, fingerprint, DIGEST_LEN) &&
		    (!found || credential_is_active(c)))
			found = c;
	}
	return found;
}

size_t record_count_active(const struct record *record, bool recovery)
{
	size_t count = 0;

	for (size_t i = 0; i < record->count; i++) {
		const struct credential *c = &record->credentials[i];

		count += credential_is_active(c) && credential_is_recovery(c) == recovery;
	}
	return count;
}

bool record_is_enrolled(const struct record *record)
{
	return record_count_active(record, false) + record_count_active(record, true) > 0;
}

bool record_is_invited(const struct record *record, int64_t wall_s)
{
	return record->invited_until_s != 0 && wall_s < record->invited_until_s;
}

void record_revoke_recovery(struct record *record, int64_t wall_s)
{
	for (size_t i = 0; i < record->count; i++) {
		struct credential *c = &record->credentials[i];

		if (credential_is_active(c) && credential_is_recovery(c))
			credential_revoke(c, wall_s);
	}
}

void record_reset(struct record *record, int64_t wall_s)
{
	for (size_t i = 0; i < record->count; i++) {
		if (credential_is_active(&record->credentials[i]))
			credential_revoke(&record->credentials[i], wall_s);
	}
	record->invited_until_s = 0;
	record->throttle = (struct throttle){0};
	record->wrong_codes = (struct wrong_codes){0};
}

bool record_honours(const struct record *record, const struct proof *proof,
		    const uint8_t boot_id[BOOT_ID_LEN])
{
	const struct credential *proved = record_find(record, proof->credential);

	if (memcmp(record->locked.boot_id, boot_id, BOOT_ID_LEN) == 0 &&
	    proof->boot_ms <= record->locked.boot_ms)
		return false;
	return proof->kind == KIND_NONE || (proved && credential_is_active(proved));
}

void record_descendants(const struct record *record, const struct credential *ancestor,
			bool out[HISTORY_MAX])
{
	const struct credential *queue[HISTORY_MAX + 1] = {ancestor};

	memset(out, 0, HISTORY_MAX * sizeof(*out));
	for (size_t next = 0, queued = 1; next < queued; next++) {
		for (size_t i = 0; i < record->count; i++) {
			const struct credential *c = &record->credentials[i];

			if (!out[i] && c != ancestor &&
			    memcmp(c->origin, queue[next]->fingerprint, DIGEST_LEN) == 0) {
				out[i] = true;
				queue[queued++] = c;
			}
		}
	}
}

void record_revoke_factor(struct record *record, struct credential *factor, int64_t wall_s)
{
	bool descends[HISTORY_MAX];

	credential_revoke(factor, wall_s);
	record_descendants(record, factor, descends);
	for (size_t i = 0; i < record->count; i++) {
		struct credential *c = &record->credentials[i];

		if (descends[i] && credential_is_active(c) && credential_is_recovery(c))
			credential_revoke(c, wall_s);
	}
}

static void put_credential(struct writer *w, const struct credential *c)
{
	put_u32(w, c->id);
	put_u8(w, (uint8_t)c->kind);
	put_string(w, c->label);
	put_u64(w, (uint64_t)c->created_s);
	put_u64(w, (uint64_t)c->revoked_s);
	put_u64(w, (uint64_t)c->last_used_s);
	put_u64(w, c->counter);
	put_bytes(w, c->fingerprint, sizeof(c->fingerprint));
	put_bytes(w, c->origin, sizeof(c->origin));
	put_blob(w, c->data, c->data_len);
	put_blob(w, c->sealed, c->sealed_len);
}

static void get_credential(struct reader *r, unsigned version, struct credential *c)
{
	c->id = get_u32(r);
	c->kind = get_enum(r, KIND_COUNT);
	get_string(r, c->label, sizeof(c->label));
	c->created_s = get_time(r);
	c->revoked_s = get_time(r);
	c->last_used_s = get_time(r);
	c->counter = get_u64(r);
	get_bytes(r, c->fingerprint, sizeof(c->fingerprint));
	if (version >= 2)
		get_bytes(r, c->origin, sizeof(c->origin));
	c->data_len = get_blob(r, c->data, sizeof(c->data));
	c->sealed_len = get_blob(r, c->sealed, sizeof(c->sealed));
	c->active_on_disk = credential_is_active(c);
	reader_require(r, c->id != 0 && c->kind != KIND_NONE);
}

void record_encode(const struct record *record, struct writer *w)
{
	put_u32(w, RECORD_MAGIC);
	put_u8(w, RECORD_VERSION);
	put_u32(w, record->uid);
	put_string(w, record->name);
	put_u64(w, (uint64_t)record->first_seen_s);
	put_u64(w, (uint64_t)record->invited_until_s);
	put_bytes(w, record->invitation, sizeof(record->invitation));
	put_u32(w, (uint32_t)record->count);
	for (size_t i = 0; i < record->count; i++)
		put_credential(w, &record->credentials[i]);
	put_trailer(w, NULL);
}

enum reason record_decode(const void *data, size_t len, struct record *out)
{
	struct reader r = reader_on_trailed(data, len, NULL);

	reader_require(&r, get_u32(&r) == RECORD_MAGIC);

	unsigned version = get_u8(&r);

	reader_require(&r, version >= 1 && version <= RECORD_VERSION);
	out->uid = get_u32(&r);
	get_string(&r, out->name, sizeof(out->name));
	out->first_seen_s = get_time(&r);
	out->invited_until_s = get_time(&r);
	get_bytes(&r, out->invitation, sizeof(out->invitation));

	uint32_t count = get_u32(&r);

	reader_require(&r, count <= HISTORY_MAX);
	for (uint32_t i = 0; i < count && !r.failed; i++) {
		struct credential *c = record_append(out);

		if (!c)
			return REASON_SYSTEM_ERROR;
		get_credential(&r, version, c);
		reader_require(&r, record_find(out, c->id) == c);
	}
	return reader_done(&r) ? REASON_OK : REASON_RECORD_DAMAGED;
}
