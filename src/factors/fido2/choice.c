/* Letting the person pick one of several plugged-in keys by touching it. */
#include "factors/fido2/fido2.h"

enum {
	CHOICE_PAUSE_MS = 100
};

void candidates_close(struct candidates *candidates)
{
	for (size_t i = 0; i < candidates->count; i++)
		device_close(&candidates->devices[i]);
}

static enum reason await_choice(const struct conv *conv, const struct candidates *candidates,
				size_t *chosen)
{
	uint64_t deadline_ms =
		clock_now().boot_ms + (uint64_t)conv->options->fido2.timeout_s * 1000;

	while (clock_now().boot_ms < deadline_ms) {
		for (*chosen = 0; *chosen < candidates->count; ++*chosen) {
			if (device_was_touched(&candidates->devices[*chosen]))
				return REASON_OK;
		}
		if (conv->interrupted())
			return REASON_CANCELLED;
		clock_sleep(CHOICE_PAUSE_MS);
	}
	return fido2_explain(conv, DEVICE_NOT_TOUCHED);
}

static enum reason ask_for_choice(const struct conv *conv, const struct candidates *candidates,
				  const char *verb, size_t *chosen)
{
	conv_say(conv, "Several security keys are plugged in. Touch the one to %s.", verb);
	for (size_t i = 0; i < candidates->count; i++)
		device_blink(&candidates->devices[i]);

	enum reason reason = await_choice(conv, candidates, chosen);

	for (size_t i = 0; i < candidates->count; i++) {
		if (reason != REASON_OK || i != *chosen)
			device_stop(&candidates->devices[i]);
	}
	return reason;
}

enum reason fido2_choose(const struct conv *conv, struct candidates *candidates, const char *verb,
			 struct device *out)
{
	size_t chosen = 0;
	enum reason reason =
		candidates->count > 1 ? ask_for_choice(conv, candidates, verb, &chosen) : REASON_OK;

	if (reason == REASON_OK) {
		*out = candidates->devices[chosen];
		candidates->devices[chosen] = (struct device){0};
	}
	candidates_close(candidates);
	return reason;
}
