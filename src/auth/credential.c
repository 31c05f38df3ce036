#include "auth/credential.h"

#include "base/text.h"
#include "credential/seal.h"
#include "factors/factor.h"
#include "factors/recovery/recovery.h"
#include "store/files.h"

#include <string.h>

bool plain_fingerprint(const struct plain_credential *plain, uint8_t out[DIGEST_LEN])
{
	const struct factor *factor = factor_of(plain->kind);
	uint8_t identity[1 + CREDENTIAL_DATA_MAX + SECRET_MAX];
	struct writer w = writer_on(identity, sizeof(identity));

	put_u8(&w, (uint8_t)kind_factor(plain->kind));

	bool valid = factor && text_is_printable(plain->label) && factor->identify(plain, &w) &&
		     writer_ok(&w);

	digest(NULL, identity, w.len, out);
	explicit_bzero(identity, sizeof(identity));
	return valid;
}

/* An old set of recovery codes is the only history that can go without reviving anything. */
static bool make_room(struct record *record)
{
	for (size_t i = 0; i < record->count && record->count == HISTORY_MAX; i++) {
		struct credential *c = &record->credentials[i];

		if (c->kind == KIND_RECOVERY && !credential_is_active(c) && !c->active_on_disk)
			memmove(c, c + 1, (--record->count - i) * sizeof(*c));
	}
	return record->count < HISTORY_MAX;
}

static enum reason protect(const struct record *record, const struct secret *secret,
			   struct credential *credential)
{
	CLEANUP(key_wipe) struct key key = {0};

	do {
		if (!random_fill(&credential->id, sizeof(credential->id)))
			return REASON_SYSTEM_ERROR;
	} while (credential->id == 0 || record_find(record, credential->id));
	if (secret->len == 0)
		return REASON_OK;

	enum reason reason = store_key(&key);

	if (reason == REASON_OK && !seal(&key, record->uid, secret, credential))
		return REASON_SYSTEM_ERROR;
	return reason;
}

static enum reason add(struct record *record, const struct plain_credential *plain, bool rehearsal,
		       struct credential **added)
{
	struct credential fresh = {
		.kind = plain->kind,
		.created_s = clock_now().wall_s,
		.counter = plain->counter,
		.data_len = plain->data_len,
	};
	bool recovery = credential_is_recovery(&fresh);

	if (!plain_fingerprint(plain, fresh.fingerprint))
		return REASON_BAD_INPUT;
	*added = record_find_fingerprint(record, fresh.fingerprint);
	if (*added && credential_is_active(*added))
		return REASON_ALREADY_ENROLLED;
	if (record_count_active(record, recovery) >= (recovery ? ACTIVE_SETS_MAX : ACTIVE_MAX) ||
	    !make_room(record))
		return REASON_TOO_MANY;
	memcpy(fresh.label, plain->label, sizeof(fresh.label));
	memcpy(fresh.data, plain->data, plain->data_len);

	enum reason reason =
		protect(record, rehearsal ? &(struct secret){0} : &plain->secret, &fresh);

	if (reason != REASON_OK)
		return reason;
	*added = record_append(record);
	if (!*added)
		return REASON_SYSTEM_ERROR;
	**added = fresh;
	/* An invitation serves once, and losing this credential must not start a grace period. */
	record->invited_until_s = 0;
	if (record->first_seen_s == 0)
		record->first_seen_s = fresh.created_s;
	return REASON_OK;
}

enum reason credential_add(struct record *record, const struct plain_credential *plain,
			   struct credential **added)
{
	return add(record, plain, false, added);
}

enum reason credential_rehearse(struct record *record, const struct plain_credential *plain,
				struct credential **added)
{
	return add(record, plain, true, added);
}

enum reason credential_secret(const struct record *record, const struct credential *credential,
			      struct secret *out)
{
	CLEANUP(key_wipe) struct key key = {0};

	out->len = 0;
	if (credential->sealed_len == 0)
		return REASON_OK;

	enum reason reason = store_key(&key);

	/* The record's checksum held, so it is the key that is wrong. */
	if (reason == REASON_OK && !unseal(&key, record->uid, credential, out))
		return REASON_STORE_KEY_LOST;
	return reason;
}

bool credential_is_usable(const struct credential *credential)
{
	return credential_is_active(credential) &&
	       (!credential_is_recovery(credential) || recovery_left(credential) > 0);
}

uint32_t credential_origin(const struct record *record, const struct credential *credential)
{
	const struct credential *origin = record_find_fingerprint(record, credential->origin);

	return origin ? origin->id : 0;
}

void record_summarize(const struct record *record, struct enrolment *out)
{
	struct boot_time now = {0};
	bool whole = record->throttle.refill_s == 0 || !boot_time_now(&now);

	*out = (struct enrolment){
		.state = record_is_enrolled(record) ? ENROLMENT_ACTIVE : ENROLMENT_NONE,
		.first_seen_s = record->first_seen_s,
		.invited = record_is_invited(record, clock_now().wall_s),
		.failures = record->throttle.failures,
		.guesses_left =
			whole ? GUESS_BUDGET : throttle_guesses_left(&record->throttle, &now),
	};
	for (size_t i = 0; i < record->count; i++) {
		const struct credential *c = &record->credentials[i];

		if (!credential_is_usable(c))
			continue;
		out->kinds |= 1U << c->kind;
		if (credential_is_recovery(c))
			out->recovery_left += recovery_left(c);
	}
}
