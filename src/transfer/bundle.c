#include "transfer/bundle.h"

#include "auth/credential.h"
#include "base/text.h"

#include <string.h>

enum {
	ENTRY_MAX = IMPORT_ENTRY_MAX + 2 * DIGEST_LEN + 32
};

static bool stands_for_its_twins(const struct record *record, const struct credential *c)
{
	return record_find_fingerprint(record, c->fingerprint) == c;
}

static int64_t latest_revocation(const struct record *record, const struct credential *c)
{
	int64_t latest_s = 0;

	for (size_t i = 0; i < record->count; i++) {
		const struct credential *twin = &record->credentials[i];

		if (twin->revoked_s > latest_s &&
		    memcmp(twin->fingerprint, c->fingerprint, DIGEST_LEN) == 0)
			latest_s = twin->revoked_s;
	}
	return latest_s;
}

static enum reason put_entry(struct growbuf *out, const struct auth_env *env,
			     const struct record *record, const struct credential *c)
{
	CLEANUP(plain_wipe)
	struct plain_credential plain = {
		.kind = c->kind, .counter = c->counter, .data_len = c->data_len};
	uint8_t entry[ENTRY_MAX];
	struct writer w = writer_on(entry, sizeof(entry));
	enum reason reason = credential_secret(env, record, c, &plain.secret);

	if (reason != REASON_OK)
		return reason;
	memcpy(plain.label, c->label, sizeof(plain.label));
	memcpy(plain.data, c->data, c->data_len);
	put_bool(&w, credential_is_active(c));
	put_u64(&w, (uint64_t)c->created_s);
	put_u64(&w, (uint64_t)latest_revocation(record, c));
	put_u64(&w, (uint64_t)c->last_used_s);
	put_bytes(&w, c->fingerprint, DIGEST_LEN);
	put_bytes(&w, c->origin, DIGEST_LEN);
	put_plain(&w, &plain);
	growbuf_append_written(out, &w, STAGE_MAX);
	explicit_bzero(entry, sizeof(entry));
	return REASON_OK;
}

enum reason bundle_put_user(struct growbuf *out, const struct auth_env *env,
			    const struct record *record)
{
	uint8_t head[NAME_SIZE + 8];
	struct writer w = writer_on(head, sizeof(head));
	enum reason reason = REASON_OK;
	uint32_t count = 0;

	for (size_t i = 0; i < record->count; i++)
		count += stands_for_its_twins(record, &record->credentials[i]);
	put_string(&w, record->name);
	put_u32(&w, count);
	growbuf_append_written(out, &w, STAGE_MAX);
	for (size_t i = 0; i < record->count && reason == REASON_OK; i++) {
		if (stands_for_its_twins(record, &record->credentials[i]))
			reason = put_entry(out, env, record, &record->credentials[i]);
	}
	return reason;
}

unsigned bundle_version_of(struct reader sealed)
{
	(void)get_span(&sealed, strlen(BUNDLE_MAGIC));
	return get_u8(&sealed);
}

void get_bundle_entry(struct reader *r, unsigned version, struct merge_entry *out)
{
	out->active = get_bool(r);
	out->created_s = get_time(r);
	out->revoked_s = get_time(r);
	out->last_used_s = get_time(r);
	get_bytes(r, out->fingerprint, DIGEST_LEN);
	if (version >= 2)
		get_bytes(r, out->origin, DIGEST_LEN);
	get_plain(r, &out->imported.plain);
	reader_require(r, out->imported.plain.kind != KIND_NONE);
	reader_require(r, text_is_printable(out->imported.plain.label));
	reader_require(r, out->active || out->revoked_s != 0);
}
