#include "auth/credential.h"

#include "auth/registry.h"
#include "base/text.h"
#include "credential/seal.h"
#include "factors/recovery/recovery.h"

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

static enum reason protect(const struct auth_env *env, const struct record *record,
			   const struct secret *secret, struct credential *credential)
{
	do {
		if (!random_fill(&credential->id, sizeof(credential->id)))
			return REASON_SYSTEM_ERROR;
	} while (credential->id == 0 || record_find(record, credential->id));
	if (secret->len == 0)
		return REASON_OK;
	if (env->key_status != REASON_OK)
		return env->key_status;
	return seal(&env->key, record->uid, secret, credential) ? REASON_OK : REASON_SYSTEM_ERROR;
}

static enum reason add(const struct auth_env *env, struct record *record,
		       const struct plain_credential *plain, bool dry_run,
		       struct credential **added)
{
	struct credential fresh = {
		.kind = plain->kind,
		.created_s = env->wall_s,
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
		protect(env, record, dry_run ? &(struct secret){0} : &plain->secret, &fresh);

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

enum reason credential_add(const struct auth_env *env, struct record *record,
			   const struct plain_credential *plain, struct credential **added)
{
	return add(env, record, plain, false, added);
}

enum reason credential_add_dry(const struct auth_env *env, struct record *record,
			       const struct plain_credential *plain, struct credential **added)
{
	return add(env, record, plain, true, added);
}

enum reason credential_secret(const struct auth_env *env, const struct record *record,
			      const struct credential *credential, struct secret *out)
{
	out->len = 0;
	if (credential->sealed_len == 0)
		return REASON_OK;
	if (env->key_status != REASON_OK)
		return env->key_status;
	/* The record's checksum held, so if this fails it is the key that is wrong. */
	return unseal(&env->key, record->uid, credential, out) ? REASON_OK : REASON_STORE_KEY_LOST;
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

void record_summarize(const struct auth_env *env, const struct record *record,
		      struct enrolment *out)
{
	*out = (struct enrolment){
		.state = record_is_enrolled(record) ? ENROLMENT_ACTIVE : ENROLMENT_NONE,
		.first_seen_s = record->first_seen_s,
		.invited = record_is_invited(record, env->wall_s),
		.failures = record->throttle.failures,
		.guesses_left = throttle_guesses_left(&record->throttle, &env->now),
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
