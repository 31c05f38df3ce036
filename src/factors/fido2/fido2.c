/* A FIDO2 or U2F key plugged into this machine. The counter is its last signature count. */
#include "factors/fido2/fido2.h"

#include "factors/hardware/remote.h"

#include <string.h>

/* Another login holds a key for a moment while it looks for its own. */
enum {
	BUSY_ROUNDS = 10,
	BUSY_PAUSE_MS = 100,
};

struct found {
	const struct record *record;
	struct device device;
	struct device_list
		hiding; /* Keys that may show a credential once they know their holder. */
	const struct credential *credential;
	struct fido2_key key;
	bool verify;
	uint32_t asked; /* The credential that a touch was asked for. */
	struct assertion assertion;
};

static void found_close(struct found *found)
{
	device_close(&found->device);
}

enum device_status fido2_recognise(struct device *device, const struct record *record,
				   const struct credential **credential, struct fido2_key *key)
{
	enum device_status status = DEVICE_NO_CREDENTIAL;

	for (size_t i = 0; i < record->count && status == DEVICE_NO_CREDENTIAL; i++) {
		*credential = &record->credentials[i];
		if (hardware_key_of(*credential, KIND_FIDO2, key))
			status = device_probe(device, key);
	}
	return status;
}

/* credProtect hides one that is for a verified user only, or a resident that is not named. */
static bool may_hide(const struct device *device, const struct credential *credential,
		     struct fido2_key *key)
{
	return hardware_key_of(credential, KIND_FIDO2, key) && device_can_verify(device) &&
	       (device->always_verifies ||
		(device->can_hide && (key->needs_verification || key->handle_len == 0)));
}

static bool may_hide_any(const struct device *device, const struct record *record)
{
	struct fido2_key key;

	for (size_t i = 0; i < record->count; i++) {
		if (may_hide(device, &record->credentials[i], &key))
			return true;
	}
	return false;
}

/* Leaves the device open only if it can answer, so that the others stay free for other logins. */
static enum device_status examine(const struct conv *conv, const char *path, struct found *found)
{
	struct device *device = &found->device;
	enum device_status status = device_open(path, conv->options->fido2.timeout_s, device);

	if (status == DEVICE_OK)
		status = fido2_recognise(device, found->record, &found->credential, &found->key);
	if (status == DEVICE_NO_CREDENTIAL && may_hide_any(device, found->record))
		device_list_add(&found->hiding, path);
	if (status == DEVICE_OK) {
		found->verify = device->always_verifies ||
				hardware_needs_verification(conv->options, &found->key);
		if (found->verify && !device_can_verify(device))
			status = DEVICE_CANNOT_VERIFY;
	}
	if (status != DEVICE_OK)
		device_close(device);
	return status;
}

static enum device_status search(const struct conv *conv, struct found *found)
{
	enum device_status outcome = DEVICE_ABSENT;
	struct device_list list;

	device_list(conv->options->fido2.device, &list);
	for (int round = 1;; round++) {
		struct device_list busy = {0};

		for (size_t i = 0; i < list.count; i++) {
			enum device_status status = examine(conv, list.paths[i], found);

			if (status == DEVICE_OK)
				return DEVICE_OK;
			if (status == DEVICE_BUSY && round < BUSY_ROUNDS)
				device_list_add(&busy, list.paths[i]);
			else
				outcome = fido2_more_telling(outcome, status);
		}
		if (busy.count == 0 || !clock_sleep(BUSY_PAUSE_MS))
			return outcome;
		list = busy;
	}
}

static enum device_status sign(const struct touch *touch, struct verification how)
{
	struct found *found = touch->context;

	return device_sign(touch->device, &found->key, how, &found->assertion);
}

static enum reason ask_known(const struct conv *conv, struct found *found)
{
	found->asked = found->credential->id;
	return fido2_touch(conv, &(struct touch){&found->device, found->credential->label,
						 found->verify, sign, found});
}

/* Any answer but "not here" ends the round, so a wrong PIN is sent once. */
static enum device_status sign_hidden(const struct touch *touch, struct verification how)
{
	struct found *found = touch->context;
	enum device_status status = DEVICE_NO_CREDENTIAL;

	for (size_t i = 0; i < found->record->count && status == DEVICE_NO_CREDENTIAL; i++) {
		found->credential = &found->record->credentials[i];
		if (may_hide(touch->device, found->credential, &found->key))
			status = sign(touch, how);
	}
	return status;
}

/* The person picks the key, because a PIN sent to the wrong one would cost that one a try. */
static enum reason ask_hiding(const struct conv *conv, struct found *found)
{
	CLEANUP(candidates_close) struct candidates candidates = {0};
	enum device_status status = DEVICE_ABSENT;

	for (size_t i = 0; i < found->hiding.count; i++) {
		status = device_open(found->hiding.paths[i], conv->options->fido2.timeout_s,
				     &candidates.devices[candidates.count]);
		candidates.count += status == DEVICE_OK;
	}

	enum reason reason = fido2_explain(conv, candidates.count > 0 ? DEVICE_OK : status);

	if (reason == REASON_OK)
		reason = fido2_choose(conv, &candidates, "use", &found->device);
	if (reason == REASON_OK)
		reason = fido2_touch(conv,
				     &(struct touch){&found->device, "", true, sign_hidden, found});
	if (reason == REASON_OK && found->credential)
		found->asked = found->credential->id;
	return reason;
}

static enum reason ask(const struct conv *conv, struct found *found)
{
	enum device_status status = search(conv, found);

	if (conv->interrupted())
		return REASON_CANCELLED;
	if (status == DEVICE_OK && found->credential)
		return ask_known(conv, found);
	if (found->hiding.count > 0)
		return ask_hiding(conv, found);

	enum reason reason = fido2_explain(conv, status);

	/* Nothing says that the key which failed is theirs, and their agent may hold one. */
	return reason == REASON_KEY_FAILED ? REASON_NO_KEY : reason;
}

static bool reachable(const struct conv *conv)
{
	return !person_is_remote(conv);
}

static enum reason collect(const struct conv *conv, const struct record *record,
			   struct answer *answer)
{
	CLEANUP(found_close) struct found found = {.record = record};
	struct writer w = writer_on(answer->evidence, sizeof(answer->evidence));
	enum reason reason = fido2_require_local(conv);

	memcpy(found.assertion.challenge, answer->nonce, DIGEST_LEN);
	if (reason == REASON_OK)
		reason = ask(conv, &found);
	answer->credential = found.asked;
	if (reason != REASON_OK)
		return reason;
	put_blob(&w, found.assertion.data, found.assertion.data_len);
	put_blob(&w, found.assertion.signature, found.assertion.signature_len);
	answer->evidence_len = w.len;
	return writer_ok(&w) ? REASON_OK : REASON_SYSTEM_ERROR;
}

static bool parse_evidence(const struct answer *answer, const struct fido2_key *key,
			   struct assertion *out)
{
	struct reader r = reader_on(answer->evidence, answer->evidence_len);

	(void)key;
	memcpy(out->challenge, answer->nonce, DIGEST_LEN);
	out->data_len = get_blob(&r, out->data, sizeof(out->data));
	out->signature_len = get_blob(&r, out->signature, sizeof(out->signature));
	return reader_done(&r);
}

static enum reason verify(const struct verify_args *args, struct match *match)
{
	return hardware_verify(args, parse_evidence, match);
}

const struct factor factor_fido2 = {
	.noun = "security key",
	.identify = hardware_identify,
	.fits = hardware_fits,
	.verify = verify,
	.reachable = reachable,
	.collect = collect,
	.enroll = fido2_enroll,
};
