#include "api/public_record.h"

#include "auth/credential.h"
#include "credential/fido2_key.h"

#include <stdlib.h>

void record_append_to(const struct record *record, struct growbuf *out)
{
	size_t most = sizeof(*record) + record->count * sizeof(*record->credentials);
	size_t size = most < RECORD_MAX ? most : RECORD_MAX;
	CLEANUP(string_free) char *data = malloc(size);
	struct writer w = writer_on(data, data ? size : 0);

	record_encode(record, &w);
	growbuf_append_written(out, &w, API_REPLY_MAX);
}

/* A fingerprint is the hash of a secret. An id links credentials to their origins as well. */
static void put_stand_in(const struct record *record, const uint8_t fingerprint[DIGEST_LEN],
			 uint8_t out[DIGEST_LEN])
{
	const struct credential *found = record_find_fingerprint(record, fingerprint);
	struct writer w = writer_on(out, DIGEST_LEN);

	memset(out, 0, DIGEST_LEN);
	put_u32(&w, found ? found->id : 0);
}

static void copy_public(const struct record *record, const struct credential *c,
			struct credential *out)
{
	*out = (struct credential){
		.id = c->id,
		.kind = c->kind,
		.created_s = c->created_s,
		.revoked_s = c->revoked_s,
		.last_used_s = c->last_used_s,
		.counter = c->counter,
		/* Of zeroes. The length says how many scratch codes there are. */
		.sealed_len = c->kind == KIND_SCRATCH ? c->sealed_len : 0,
	};
	memcpy(out->label, c->label, sizeof(out->label));
	put_stand_in(record, c->fingerprint, out->fingerprint);
	put_stand_in(record, c->origin, out->origin);
	if (!credential_is_recovery(c)) {
		memcpy(out->data, c->data, c->data_len);
		out->data_len = c->data_len;
	}
}

void public_record_put(const struct auth_env *env, const struct record *record,
		       struct api_message *out)
{
	CLEANUP(record_free)
	struct record shown = {
		.first_seen_s = record->first_seen_s,
		.invited_until_s = record->invited_until_s,
		.credentials = calloc(record->count + 1, sizeof(struct credential)),
	};

	growbuf_free(&out->record);
	out->record.failed = !shown.credentials;
	memcpy(shown.name, record->name, sizeof(shown.name));
	for (; shown.credentials && shown.count < record->count; shown.count++)
		copy_public(record, &record->credentials[shown.count],
			    &shown.credentials[shown.count]);
	record_append_to(&shown, &out->record);
	out->failures = record->throttle.failures;
	out->guesses_left = throttle_guesses_left(&record->throttle, &env->now);
}

/* In the key itself, so that a prompt asks for the PIN, and a cached copy needs it too. */
static void require_pin(struct credential *credential)
{
	struct reader r = reader_on(credential->data, credential->data_len);
	struct writer w = writer_on(credential->data, sizeof(credential->data));
	struct fido2_key key;

	get_fido2_key(&r, &key);
	key.needs_verification = true;
	if (reader_done(&r))
		put_fido2_key(&w, &key);
}

bool public_record_get(const struct api_message *message, struct record *record,
		       struct enrolment *enrolment)
{
	if (message->record.len == 0 ||
	    record_decode(message->record.data, message->record.len, record) != REASON_OK)
		return false;
	for (size_t i = 0; message->needs_pin && i < record->count; i++) {
		if (kind_factor(record->credentials[i].kind) == FACTOR_FIDO2)
			require_pin(&record->credentials[i]);
	}
	record_summarize(&(struct auth_env){.wall_s = message->time}, record, enrolment);
	enrolment->failures = message->failures;
	enrolment->guesses_left = message->guesses_left;
	return true;
}
