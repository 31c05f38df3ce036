#include "auth/change.h"

#include "auth/credential.h"

#include <string.h>

void change_wipe(struct change *change)
{
	explicit_bzero(change, sizeof(*change));
}

bool invitation_matches(const struct auth_env *env, const struct record *record,
			const uint8_t hash[DIGEST_LEN])
{
	return record_is_invited(record, env->wall_s) &&
	       secrets_equal(record->invitation, hash, DIGEST_LEN);
}

static bool holds_only(const struct auth_env *env, const struct record *record, unsigned factors)
{
	struct enrolment enrolment;

	record_summarize(env, record, &enrolment);
	return (enrolment_factors(&enrolment) & ~factors) == 0;
}

bool authorization_holds(const struct auth_env *env, const struct authorization *authorization,
			 const struct record *record)
{
	const struct proof *proof = &authorization->proof;
	bool honoured = record_honours(record, proof, env->now.boot_id);

	switch (authorization->by) {
	case AUTHORIZED_BY_ROOT:
		/* A proof from another record, or from a fleet, is the caller's to check. */
		return proof->amr == 0 || proof->uid != record->uid || proof->leased || honoured;
	case AUTHORIZED_BY_PASSWORD:
		return honoured && !record_is_enrolled(record);
	case AUTHORIZED_BY_INVITATION:
		return honoured && !record_is_enrolled(record) &&
		       invitation_matches(env, record, authorization->invitation);
	case AUTHORIZED_BY_FACTOR:
		return honoured && proof->kind != KIND_NONE &&
		       (authorization->held == 0 || holds_only(env, record, authorization->held));
	default:
		return false;
	}
}

/* A password or an invitation serves only for a first factor, and a factor only for one's own. */
static bool authorization_covers(const struct change *change)
{
	enum authorized_by by = change->authorization.by;

	switch (change->type) {
	case CHANGE_ENROLL:
		return true;
	case CHANGE_RECOVERY:
	case CHANGE_REVOKE:
		return by == AUTHORIZED_BY_ROOT || by == AUTHORIZED_BY_FACTOR;
	default:
		return by == AUTHORIZED_BY_ROOT;
	}
}

/* The factor that was proved, or for a recovery code the origin of its set. Else zeroes. */
static void find_origin(const struct record *record, const struct proof *proof,
			uint8_t out[DIGEST_LEN])
{
	const struct credential *proved = record_find(record, proof->credential);

	if (!proved || proof->uid != record->uid)
		memset(out, 0, DIGEST_LEN);
	else
		memcpy(out, credential_is_recovery(proved) ? proved->origin : proved->fingerprint,
		       DIGEST_LEN);
}

/* `id` is set after REASON_ALREADY_ENROLLED too. */
static enum reason add_credential(const struct auth_env *env, struct record *record,
				  const struct plain_credential *plain,
				  const uint8_t origin[DIGEST_LEN], uint32_t *id)
{
	struct credential *added = NULL;
	enum reason reason = credential_add(env, record, plain, &added);

	if (reason == REASON_OK || reason == REASON_ALREADY_ENROLLED)
		*id = added->id;
	if (reason == REASON_OK)
		memcpy(added->origin, origin, DIGEST_LEN);
	return reason;
}

static enum reason replace_recovery(const struct auth_env *env, struct record *record,
				    const struct plain_credential *set,
				    const uint8_t origin[DIGEST_LEN], uint32_t *id)
{
	if (set->kind != KIND_RECOVERY)
		return REASON_BAD_INPUT;
	record_revoke_recovery(record, env->wall_s);
	return add_credential(env, record, set, origin, id);
}

static enum reason enroll(const struct auth_env *env, struct record *record,
			  const struct change *change, struct change_result *out)
{
	bool first = !record_is_enrolled(record);
	uint8_t origin[DIGEST_LEN];
	uint32_t set = 0;

	if (kind_factor(change->factor.kind) == FACTOR_RECOVERY)
		return REASON_BAD_INPUT;
	find_origin(record, &change->authorization.proof, origin);

	enum reason reason = add_credential(env, record, &change->factor, origin, &out->credential);

	if (reason != REASON_OK)
		return reason;
	out->effect = CHANGED_RECORD;
	if (!first)
		return REASON_OK;
	record->throttle = (struct throttle){0};
	out->took_recovery_set = true;
	return replace_recovery(env, record, &change->recovery_set, origin, &set);
}

/* Safe to repeat: the same secret again changes nothing. */
static enum reason add(const struct auth_env *env, struct record *record,
		       const struct change *change, struct change_result *out)
{
	uint8_t fingerprint[DIGEST_LEN];

	if (!plain_fingerprint(&change->factor, fingerprint))
		return REASON_BAD_INPUT;

	const struct credential *twin = record_find_fingerprint(record, fingerprint);

	if (twin && !credential_is_active(twin))
		return REASON_REVOKED;

	enum reason reason = enroll(env, record, change, out);

	return twin && reason == REASON_ALREADY_ENROLLED ? REASON_OK : reason;
}

static enum reason renew_recovery(const struct auth_env *env, struct record *record,
				  const struct change *change, struct change_result *out)
{
	uint8_t origin[DIGEST_LEN];

	if (!record_is_enrolled(record))
		return REASON_CONFLICT;
	find_origin(record, &change->authorization.proof, origin);
	out->effect = CHANGED_RECORD;
	out->took_recovery_set = true;
	return replace_recovery(env, record, &change->recovery_set, origin, &out->credential);
}

enum reason change_find_revocable(const struct record *record, uint32_t id, bool force,
				  struct credential **out)
{
	*out = record_find(record, id);
	if (!*out || credential_is_recovery(*out))
		return REASON_NO_SUCH_CREDENTIAL;
	if (credential_is_active(*out) && record_count_active(record, false) == 1 && !force)
		return REASON_LAST_FACTOR;
	return REASON_OK;
}

static enum reason revoke_factor(const struct auth_env *env, struct record *record,
				 const struct change *change, struct change_result *out)
{
	size_t sets = record_count_active(record, true);
	struct credential *target = NULL;
	enum reason reason =
		change_find_revocable(record, change->credential, change->force, &target);

	if (reason != REASON_OK || !credential_is_active(target))
		return reason;
	out->kind = target->kind;
	record_revoke_factor(record, target, env->wall_s);
	if (record_count_active(record, false) == 0)
		record_revoke_recovery(record, env->wall_s);
	out->count = (uint32_t)(sets - record_count_active(record, true));
	out->effect = CHANGED_BY_REVOKING;
	return REASON_OK;
}

static enum reason unlock(const struct auth_env *env, struct record *record,
			  struct change_result *out)
{
	out->count = record->throttle.failures;
	if (out->count > 0 || throttle_guesses_left(&record->throttle, &env->now) < GUESS_BUDGET)
		out->effect = CHANGED_COUNTERS;
	record->throttle = (struct throttle){0};
	return REASON_OK;
}

static enum reason invite(struct record *record, const struct change *change,
			  struct change_result *out, struct failure *failure)
{
	if (record_is_enrolled(record))
		return failure_set(failure, REASON_ALREADY_ENROLLED,
				   "That user is already enrolled. If the factors are lost, run "
				   "`stepupctl reset` first.");
	memcpy(record->invitation, change->invitation, DIGEST_LEN);
	record->invited_until_s = change->invited_until_s;
	out->effect = CHANGED_RECORD;
	return REASON_OK;
}

struct change_result change_subject(const struct change *change)
{
	return (struct change_result){
		.kind = change->type == CHANGE_RECOVERY ? KIND_RECOVERY : change->factor.kind,
		.credential = change->credential,
	};
}

enum reason change_apply(const struct auth_env *env, struct record *record,
			 const struct change *change, struct change_result *out,
			 struct failure *failure)
{
	*out = change_subject(change);
	if (!authorization_covers(change))
		return REASON_NOT_PERMITTED;
	if (!authorization_holds(env, &change->authorization, record))
		return REASON_CONFLICT;
	switch (change->type) {
	case CHANGE_ENROLL:
		return enroll(env, record, change, out);
	case CHANGE_ADD:
		return add(env, record, change, out);
	case CHANGE_RECOVERY:
		return renew_recovery(env, record, change, out);
	case CHANGE_REVOKE:
		return revoke_factor(env, record, change, out);
	case CHANGE_UNLOCK:
		return unlock(env, record, out);
	case CHANGE_INVITE:
		return invite(record, change, out, failure);
	default:
		return REASON_BAD_INPUT;
	}
}
