/* Choosing a plugged-in key that the user has not enrolled yet, and making a credential on it. */
#include "factors/fido2/fido2.h"

struct registration {
	const struct conv *conv;
	struct fido2_key key;
	struct claims claims;
};

static enum reason already_enrolled(const struct conv *conv, const struct credential *twin)
{
	char id[ID_SIZE];

	return conv_fail(conv, REASON_ALREADY_ENROLLED,
			 "That security key is already enrolled, as %s. "
			 "To add another, plug it in and try again.",
			 id_format(twin->id, id));
}

static bool must_verify(const struct conv *conv, const struct device *device)
{
	return conv->options->fido2.verification_required || device->verifies_to_register;
}

static enum reason gather(const struct conv *conv, const struct record *record,
			  struct candidates *out)
{
	enum device_status outcome = DEVICE_ABSENT;
	const struct credential *twin = NULL;
	struct device_list list;

	device_list(conv->options->fido2.device, &list);
	for (size_t i = 0; i < list.count; i++) {
		struct device *device = &out->devices[out->count];
		enum device_status status =
			device_open(list.paths[i], conv->options->fido2.timeout_s, device);
		const struct credential *held = NULL;
		struct fido2_key key;

		if (status == DEVICE_OK)
			status = fido2_recognise(device, record, &held, &key);
		if (status == DEVICE_NO_CREDENTIAL && must_verify(conv, device) &&
		    !device_can_verify(device))
			status = DEVICE_CANNOT_VERIFY;
		if (status == DEVICE_NO_CREDENTIAL) {
			out->count++;
			continue;
		}
		device_close(device);
		if (status == DEVICE_OK)
			twin = held;
		else
			outcome = fido2_more_telling(outcome, status);
	}
	if (out->count == 0 && twin && outcome == DEVICE_ABSENT)
		return already_enrolled(conv, twin);
	return fido2_explain(conv, out->count > 0 ? DEVICE_OK : outcome);
}

static enum device_status make(const struct touch *touch, struct verification how)
{
	struct registration *new = touch->context;

	return device_register(touch->device, new->conv->options->fido2.rp_id,
			       new->conv->user->name, how, &new->key, &new->claims);
}

static enum device_status sign_once(const struct touch *touch, struct verification how)
{
	struct registration *new = touch->context;
	struct assertion assertion;

	if (!random_fill(assertion.challenge, sizeof(assertion.challenge)))
		return DEVICE_FAILED;

	enum device_status status = device_sign(touch->device, &new->key, how, &assertion);

	if (status == DEVICE_OK && !assertion_verify(&assertion, &new->key, &new->claims))
		return DEVICE_FAILED;
	return status == DEVICE_NO_CREDENTIAL ? DEVICE_FAILED : status;
}

/* Better to learn now than at the next login that the credential cannot be found again. */
static enum reason find_again(const struct conv *conv, struct device *device,
			      struct registration *new)
{
	enum device_status status = device_probe(device, &new->key);

	if (status != DEVICE_NO_CREDENTIAL)
		return fido2_explain(conv, status);
	if (!device->can_hide && !device->always_verifies)
		return fido2_explain(conv, DEVICE_FAILED);
	if (!device_can_verify(device))
		return fido2_explain(conv, DEVICE_CANNOT_VERIFY);
	conv_say(conv, "This security key will ask for its PIN or a fingerprint at each use. "
		       "Try it once now.");
	new->key.needs_verification = true;
	return fido2_touch(conv, &(struct touch){device, "", true, sign_once, new});
}

enum reason fido2_enroll(const struct conv *conv, const struct record *record,
			 struct plain_credential *plain, unsigned *amr)
{
	CLEANUP(candidates_close) struct candidates candidates = {0};
	CLEANUP(device_close) struct device device = {0};
	struct registration new = {.conv = conv};
	enum reason reason = fido2_require_local(conv);

	if (reason == REASON_OK)
		reason = gather(conv, record, &candidates);
	if (reason == REASON_OK)
		reason = fido2_choose(conv, &candidates, "enrol", &device);
	if (reason == REASON_OK)
		reason = fido2_touch(
			conv, &(struct touch){&device, "", must_verify(conv, &device), make, &new});
	if (reason == REASON_OK)
		reason = find_again(conv, &device, &new);
	return reason == REASON_OK
		       ? hardware_make_credential(conv, &new.key, &new.claims, plain, amr)
		       : reason;
}
