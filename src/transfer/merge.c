#include "transfer/merge.h"

#include "auth/credential.h"
#include "factors/recovery/recovery.h"

#include <string.h>

#define TEXT_WAS_REVOKED "It was revoked on this machine, and stays revoked."
#define TEXT_TOO_MANY    "The user has as many credentials as there is room for. Revoke one first."

struct merging {
	struct record *record;
	const struct merge *merge;
	bool dry_run;
	bool had_history;
};

static enum reason set_outcome(struct merge_entry *entry, enum outcome outcome, const char *text)
{
	entry->outcome = outcome;
	entry->text = text;
	return REASON_OK;
}

static bool is_set(const struct merge_entry *entry)
{
	return kind_factor(entry->imported.plain.kind) == FACTOR_RECOVERY;
}

/* The latest revocation here of the same credential, or NULL. */
static const struct credential *last_revoked(const struct record *record,
					     const struct merge_entry *entry)
{
	const struct credential *last = NULL;

	for (size_t i = 0; i < record->count; i++) {
		const struct credential *c = &record->credentials[i];

		if (!credential_is_active(c) && (!last || c->revoked_s > last->revoked_s) &&
		    secrets_equal(c->fingerprint, entry->fingerprint, DIGEST_LEN))
			last = c;
	}
	return last;
}

/* Keeps the revocation of a credential that never was here, so that no older bundle brings it. */
static enum reason remember_revoked(struct record *record, struct merge_entry *entry)
{
	const struct plain_credential *plain = &entry->imported.plain;
	struct credential past = {
		.kind = plain->kind,
		.created_s = entry->created_s,
		.revoked_s = entry->revoked_s,
		.counter = plain->counter,
		.last_used_s = entry->last_used_s,
	};

	if (record->count == HISTORY_MAX && plain->kind == KIND_RECOVERY)
		return set_outcome(entry, OUTCOME_NOTE, NULL);
	if (record->count == HISTORY_MAX)
		return set_outcome(
			entry, OUTCOME_TOO_MANY,
			"The user's history is full. Clear it with `stepupctl reset --forget`.");
	while (past.id == 0 || record_find(record, past.id)) {
		if (!random_fill(&past.id, sizeof(past.id)))
			return REASON_SYSTEM_ERROR;
	}
	memcpy(past.label, plain->label, sizeof(past.label));
	memcpy(past.fingerprint, entry->fingerprint, DIGEST_LEN);
	memcpy(past.origin, entry->origin, DIGEST_LEN);

	struct credential *added = record_append(record);

	if (!added)
		return REASON_SYSTEM_ERROR;
	*added = past;
	entry->id = past.id;
	return set_outcome(entry, OUTCOME_REVOKED, NULL);
}

static enum reason merge_revocation(const struct merging *m, struct merge_entry *entry)
{
	struct credential *twin = record_find_fingerprint(m->record, entry->fingerprint);
	const struct credential *known = last_revoked(m->record, entry);

	if (!twin)
		return remember_revoked(m->record, entry);
	/* If this revocation is known here, an active twin was enrolled again on purpose. */
	if (!credential_is_active(twin) || (known && known->revoked_s >= entry->revoked_s))
		return set_outcome(entry, OUTCOME_NOTE, NULL);
	record_revoke_factor(m->record, twin, entry->revoked_s);
	entry->id = twin->id;
	return set_outcome(entry, OUTCOME_REVOKED, NULL);
}

static bool has_code(const struct plain_credential *plain, const uint8_t *code)
{
	for (size_t i = 0; i < plain->secret.len / SCRATCH_DIGITS; i++) {
		if (!(plain->counter >> i & 1) &&
		    secrets_equal(plain->secret.bytes + i * SCRATCH_DIGITS, code, SCRATCH_DIGITS))
			return true;
	}
	return false;
}

/* The peer deletes a code when it is used, so two copies of a set are compared code by code. */
static uint64_t codes_missing_from(const struct secret *ours, const struct plain_credential *plain)
{
	uint64_t missing = 0;

	for (size_t i = 0; i < ours->len / SCRATCH_DIGITS; i++) {
		if (!has_code(plain, ours->bytes + i * SCRATCH_DIGITS))
			missing |= UINT64_C(1) << i;
	}
	return missing;
}

static uint32_t period_of(const uint8_t *data, size_t len)
{
	struct reader r = reader_on(data, len);
	struct oath_params params;

	get_oath_params(&r, &params);
	return params.period_s;
}

/* One secret can be listed as tokens of two types, whose counters have nothing in common. */
static bool counts_alike(const struct credential *twin, const struct plain_credential *plain)
{
	return twin->kind == plain->kind &&
	       (twin->kind != KIND_TOTP ||
		period_of(twin->data, twin->data_len) == period_of(plain->data, plain->data_len));
}

static enum reason advance(const struct merging *m, struct merge_entry *entry,
			   struct credential *twin)
{
	CLEANUP(secret_wipe) struct secret secret = {0};
	const struct plain_credential *plain = &entry->imported.plain;
	const uint64_t before = twin->counter;
	/* For every kind: a restore must not call a credential present that cannot be opened. */
	enum reason reason = credential_secret(m->merge->env, m->record, twin, &secret);

	if (reason != REASON_OK)
		return reason;
	if (twin->kind == KIND_SCRATCH)
		twin->counter |= codes_missing_from(&secret, plain);
	else if (twin->kind == KIND_RECOVERY)
		twin->counter |= plain->counter;
	else if (counts_alike(twin, plain) && plain->counter > twin->counter)
		twin->counter = plain->counter;
	if (entry->last_used_s > twin->last_used_s)
		twin->last_used_s = entry->last_used_s;
	entry->id = twin->id;
	entry->codes = is_set(entry) ? recovery_left(twin) : 0;

	const bool same = twin->kind == plain->kind && twin->data_len == plain->data_len &&
			  memcmp(twin->data, plain->data, plain->data_len) == 0;

	return set_outcome(
		entry, twin->counter == before ? OUTCOME_PRESENT : OUTCOME_ADVANCED,
		same ? NULL
		     : "It has other settings here, which stay. To take these instead, run "
		       "`stepupctl reset --forget` for the user, then import again.");
}

static uint32_t codes_in(const struct plain_credential *plain)
{
	size_t count =
		plain->kind == KIND_RECOVERY ? RECOVERY_CODES : plain->secret.len / SCRATCH_DIGITS;
	uint32_t left = 0;

	for (size_t i = 0; i < count; i++)
		left += !(plain->counter >> i & 1);
	return left;
}

static enum reason add(const struct merging *m, struct merge_entry *entry, uint64_t lowest_counter)
{
	const struct plain_credential *plain = &entry->imported.plain;
	struct credential *added = NULL;
	enum reason reason = m->dry_run
				     ? credential_add_dry(m->merge->env, m->record, plain, &added)
				     : credential_add(m->merge->env, m->record, plain, &added);

	if (reason == REASON_TOO_MANY)
		return set_outcome(entry, OUTCOME_TOO_MANY, TEXT_TOO_MANY);
	if (reason != REASON_OK)
		return reason;
	if (m->merge->bundle_version) {
		memcpy(added->origin, entry->origin, DIGEST_LEN);
		added->created_s = entry->created_s;
		added->last_used_s = entry->last_used_s;
	}
	if (added->counter < lowest_counter)
		added->counter = lowest_counter;
	entry->id = added->id;
	entry->codes = is_set(entry) ? codes_in(plain) : 0;
	return set_outcome(entry, OUTCOME_ADDED, NULL);
}

static enum reason merge_factor(const struct merging *m, struct merge_entry *entry)
{
	const struct credential *revoked = last_revoked(m->record, entry);

	if (revoked && (entry->revoked_s == 0 || entry->created_s <= revoked->revoked_s))
		return set_outcome(entry, OUTCOME_WAS_REVOKED, TEXT_WAS_REVOKED);
	/* After a reset too: a file could name the lost secret again in another spelling. */
	if (entry->imported.only_if_unenrolled && m->had_history)
		return set_outcome(
			entry, OUTCOME_ENROLLED,
			"The user is or was enrolled here, and anything that runs as that user "
			"could have written this file. If it is genuine, import it with "
			"--user.");
	return add(m, entry, revoked ? revoked->counter : entry->imported.counter_if_new);
}

/* The fingerprint breaks a tie, so that two machines keep the same set. */
static bool is_newer(const struct credential *c, const struct merge_entry *entry)
{
	if (c->created_s != entry->created_s)
		return c->created_s > entry->created_s;
	return memcmp(c->fingerprint, entry->fingerprint, DIGEST_LEN) > 0;
}

static const struct credential *active_recovery_set(const struct record *record)
{
	for (size_t i = 0; record->credentials && i < record->count; i++) {
		const struct credential *c = &record->credentials[i];

		if (c->kind == KIND_RECOVERY && credential_is_active(c))
			return c;
	}
	return NULL;
}

static enum reason replace_recovery(const struct merging *m, struct merge_entry *entry)
{
	const struct credential *ours = active_recovery_set(m->record);

	if (ours && is_newer(ours, entry))
		return set_outcome(entry, OUTCOME_SUPERSEDED, "The user has a newer set here.");

	const bool replaces = ours != NULL;
	uint8_t replaced[DIGEST_LEN] = {0};

	if (replaces)
		memcpy(replaced, ours->fingerprint, DIGEST_LEN);

	/* This moves the credentials in memory. */
	enum reason reason = add(m, entry, 0);

	if (reason == REASON_OK && entry->outcome == OUTCOME_ADDED && replaces) {
		credential_revoke(record_find_fingerprint(m->record, replaced),
				  m->merge->env->wall_s);
		entry->text = "They replace the older set that the user had here.";
	}
	return reason;
}

/* A bundle that knows of a revocation holds only the sets that outlived it. */
static bool revocation_arrives(const struct merge *merge, const struct credential *c)
{
	for (size_t i = 0; i < merge->count; i++) {
		if (merge->entries[i].revoked_s != 0 &&
		    memcmp(merge->entries[i].fingerprint, c->fingerprint, DIGEST_LEN) == 0)
			return true;
	}
	return false;
}

/* Whether revoking a factor here would have ended this set, had the set been here by then. */
static bool origin_is_revoked(const struct merging *m, const struct merge_entry *set)
{
	const struct credential *c = record_find_fingerprint(m->record, set->origin);

	for (size_t steps = 0; c && steps < m->record->count; steps++) {
		if (!credential_is_active(c) && !revocation_arrives(m->merge, c))
			return true;
		c = record_find_fingerprint(m->record, c->origin);
	}
	return false;
}

/*
 * A peer's set follows its token: had it come later, it could be from before its codes were used.
 */
static enum reason merge_set(const struct merging *m, struct merge_entry *entry)
{
	const struct plain_credential *plain = &entry->imported.plain;
	const struct merge_entry *token = entry > m->merge->entries ? entry - 1 : NULL;
	const bool from_peer = m->merge->bundle_version == 0;

	if (from_peer && (!token || outcome_is_skip(token->outcome) || codes_in(plain) == 0))
		return set_outcome(entry, OUTCOME_NOTE, NULL);
	if (last_revoked(m->record, entry))
		return set_outcome(entry, OUTCOME_WAS_REVOKED,
				   "They have been revoked or replaced here, and stay so.");
	if (origin_is_revoked(m, entry))
		return set_outcome(entry, OUTCOME_WAS_REVOKED,
				   "They were made with a factor that has been revoked here.");
	if (from_peer && token->outcome != OUTCOME_ADDED)
		return set_outcome(
			entry, OUTCOME_SUPERSEDED,
			"Scratch codes come in only together with their secret, which was here "
			"already. `stepupctl recovery` makes new ones.");
	if (record_count_active(m->record, false) == 0)
		return set_outcome(entry, OUTCOME_SUPERSEDED, "The user has no factor here.");
	return plain->kind == KIND_RECOVERY ? replace_recovery(m, entry) : add(m, entry, 0);
}

static enum reason merge_active(const struct merging *m, struct merge_entry *entry)
{
	if (!plain_fingerprint(&entry->imported.plain, entry->fingerprint))
		return set_outcome(
			entry, OUTCOME_BAD_LINE,
			"It is not a credential that can be checked. Enrol the user anew.");

	struct credential *twin = record_find_fingerprint(m->record, entry->fingerprint);

	if (twin && credential_is_active(twin))
		return advance(m, entry, twin);
	return is_set(entry) ? merge_set(m, entry) : merge_factor(m, entry);
}

/* Revocations make room for factors, and sets of codes need a factor. */
enum round {
	ROUND_REVOCATIONS,
	ROUND_FACTORS,
	ROUND_SETS,
	ROUND_COUNT
};

static enum round round_of(const struct merge_entry *entry)
{
	if (!entry->active)
		return ROUND_REVOCATIONS;
	return is_set(entry) ? ROUND_SETS : ROUND_FACTORS;
}

enum reason merge_into(struct record *record, const struct merge *merge, bool dry_run)
{
	const struct merging m = {record, merge, dry_run, record->count > 0};
	const bool was_enrolled = record_is_enrolled(record);
	enum reason reason = REASON_OK;

	for (enum round round = 0; round < ROUND_COUNT; round++) {
		for (size_t i = 0; i < merge->count && reason == REASON_OK; i++) {
			struct merge_entry *entry = &merge->entries[i];

			if (round_of(entry) == round)
				reason = entry->active ? merge_active(&m, entry)
						       : merge_revocation(&m, entry);
		}
	}
	if (record_count_active(record, false) == 0)
		record_revoke_recovery(record, merge->env->wall_s);
	else if (!was_enrolled)
		record->throttle = (struct throttle){0};
	return reason;
}
