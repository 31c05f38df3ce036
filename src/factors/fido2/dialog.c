/* What the person is told and asked about a plugged-in key. */
#include "factors/fido2/fido2.h"
#include "factors/hardware/remote.h"

#include <string.h>

#define FIND_DEVICE "`fido2-token -L` lists the devices."

enum {
	PIN_MIN = 4, /* Bytes, as CTAP has it. */
	PIN_MAX = 63,
	FEW_TRIES = 3,
};

static const struct {
	enum reason reason;
	const char *text;
} outcomes[DEVICE_STATUS_COUNT] = {
	[DEVICE_FAILED] = {REASON_KEY_FAILED,
			   "The security key reported an error. Plug it in again and retry."},
	[DEVICE_OK] = {REASON_OK, NULL},
	[DEVICE_ABSENT] = {REASON_NO_KEY, "No security key was found. Plug it in and try again."},
	[DEVICE_BUSY] =
		{REASON_NO_KEY,
		 "A security key is busy with another program. Finish there, then try again."},
	[DEVICE_SILENT] = {REASON_NO_KEY,
			   "The security key does not answer. Plug it in again and retry."},
	[DEVICE_NO_CREDENTIAL] = {REASON_NO_KEY,
				  "That security key is not enrolled for this account. "
				  "Plug in one that is, and try again."},
	[DEVICE_NOT_TOUCHED] = {REASON_TIMED_OUT, "The security key was not touched in time. "
						  "Try again, and touch it when it blinks."},
	[DEVICE_LOST] = {REASON_KEY_FAILED,
			 "The security key was removed. Plug it in and try again."},
	[DEVICE_DENIED] =
		{REASON_KEY_FAILED,
		 "The security key declined, or did not recognise the finger. Try again."},
	[DEVICE_CANNOT_VERIFY] =
		{REASON_NO_KEY,
		 "A PIN or fingerprint is required, and this security key has neither. "
		 "Set a PIN with `fido2-token -S DEVICE`, or use another key. " FIND_DEVICE},
	[DEVICE_WANTS_PIN] = {REASON_KEY_FAILED,
			      "The security key asks for a PIN. If it has none, set one with "
			      "`fido2-token -S DEVICE`. " FIND_DEVICE},
	[DEVICE_PIN_EXPIRED] =
		{REASON_KEY_FAILED,
		 "The security key's PIN must be changed before it can be used. Change "
		 "it with `fido2-token -C DEVICE`, then try again. " FIND_DEVICE},
	[DEVICE_NO_ALGORITHM] =
		{REASON_KEY_FAILED,
		 "The security key knows none of ES256, EdDSA and RS256. Use another key."},
	[DEVICE_WRONG_PIN] = {REASON_WRONG_PIN, "Wrong PIN."},
	[DEVICE_PIN_PAUSED] =
		{REASON_WRONG_PIN,
		 "Too many wrong PINs in a row. Plug the security key in again, then retry."},
	[DEVICE_PIN_BLOCKED] = {REASON_WRONG_PIN,
				"The security key's PIN is blocked. Use another factor, "
				"then reset the key and enrol it again."},
};

enum reason fido2_explain(const struct conv *conv, enum device_status status)
{
	if (conv->interrupted())
		return REASON_CANCELLED;
	if (status == DEVICE_OK)
		return REASON_OK;
	return conv_fail(conv, outcomes[status].reason, "%s", outcomes[status].text);
}

enum device_status fido2_more_telling(enum device_status a, enum device_status b)
{
	static const int weights[DEVICE_STATUS_COUNT] = {[DEVICE_ABSENT] = -1,
							 [DEVICE_NO_CREDENTIAL] = 1,
							 [DEVICE_SILENT] = 2,
							 [DEVICE_CANNOT_VERIFY] = 3,
							 [DEVICE_BUSY] = 4};

	return weights[a] >= weights[b] ? a : b;
}

enum reason fido2_require_local(const struct conv *conv)
{
	if (!person_is_remote(conv))
		return REASON_OK;
	*conv->failure = (struct failure){.reason = REASON_NO_KEY, .note = "remote session"};
	return conv_fail(conv, REASON_NO_KEY,
			 "A key plugged into this machine does not serve a remote session. "
			 "Use a code, or your own key through `ssh -A` and "
			 "`stepupctl enroll ssh-key`.");
}

static enum reason ask_pin(const struct conv *conv, const struct touch *touch,
			   char pin[ANSWER_SIZE])
{
	int tries = device_pin_tries(touch->device);
	char title[KEY_TITLE_SIZE];
	char warning[32] = "";

	if (tries == 0)
		return fido2_explain(conv, DEVICE_PIN_BLOCKED);
	if (tries > 0 && tries <= FEW_TRIES)
		message_format(warning, sizeof(warning), " (tries left: %d)", tries);
	if (!conv_ask(conv, ASK_SECRET, pin, "PIN for %s%s: ", hardware_title(touch->label, title),
		      warning))
		return REASON_CANCELLED;
	/* The key would count it as a try. */
	if (strlen(pin) < PIN_MIN || strlen(pin) > PIN_MAX)
		return conv_fail(conv, REASON_WRONG_PIN,
				 "A PIN has %d to %d characters, so that was not tried. Try again.",
				 PIN_MIN, PIN_MAX);
	return REASON_OK;
}

static enum device_status run(const struct conv *conv, const struct touch *touch,
			      struct verification how)
{
	hardware_touch_begin(conv, how.by_sensor ? "the fingerprint sensor of " : "", touch->label);

	enum device_status status = touch->run(touch, how);

	hardware_touch_end();
	return status;
}

enum reason fido2_touch(const struct conv *conv, const struct touch *touch)
{
	CLEANUP(typed_wipe) char pin[ANSWER_SIZE] = "";
	const struct device *device = touch->device;
	enum device_status status;

	if (!touch->verify || device->has_sensor) {
		status = run(conv, touch, (struct verification){.by_sensor = touch->verify});

		const bool unknown_finger = touch->verify && status == DEVICE_DENIED;

		if (!device->has_pin || (!unknown_finger && status != DEVICE_WANTS_PIN))
			return fido2_explain(conv, status);
		if (unknown_finger)
			conv_say(conv, "The fingerprint was not recognised.");
	}

	enum reason reason = ask_pin(conv, touch, pin);

	if (reason != REASON_OK)
		return reason;
	status = run(conv, touch, (struct verification){.pin = pin});

	int tries = status == DEVICE_WRONG_PIN ? device_pin_tries(device) : -1;

	if (tries > 0)
		return conv_fail(conv, REASON_WRONG_PIN,
				 "Wrong PIN. Tries left before the key blocks it: %d.", tries);
	return fido2_explain(conv, status);
}
