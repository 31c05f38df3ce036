/* Choosing a plugged-in key that the user has not enrolled yet, and making a credential on it. */
#include "fido2.h"
#include "helper/harden.h"

enum {
	CHOICE_PAUSE_MS = 100
};

struct candidates {
	struct device devices[DEVICES_MAX];
	size_t count;
};

struct registration {
	const struct job *job;
	struct fido2_key key;
	struct claims claims;
};

static void candidates_close(struct candidates *candidates)
{
	for (size_t i = 0; i < candidates->count; i++)
		device_close(&candidates->devices[i]);
}

static enum reason already_enrolled(struct job *job, const struct credential *twin)
{
	char id[ID_SIZE];

	return job_fail(job, REASON_ALREADY_ENROLLED,
			"That security key is already enrolled, as %s. "
			"To add another, plug it in and try again.",
			id_format(twin->id, id));
}

static enum reason gather(struct job *job, const struct record *record, struct candidates *out)
{
	enum device_status outcome = DEVICE_ABSENT;
	const struct credential *twin = NULL;
	struct device_list list;

	device_list(job->options.fido2.device, &list);
	for (size_t i = 0; i < list.count; i++) {
		struct device *device = &out->devices[out->count];
		enum device_status status =
			device_open(list.paths[i], job->options.fido2.timeout_s, device);
		const struct credential *held = NULL;
		struct fido2_key key;

		if (status == DEVICE_OK)
			status = fido2_recognise(device, record, &held, &key);
		if (status == DEVICE_NO_CREDENTIAL && job->options.fido2.verification_required &&
		    !device->has_pin && !device->has_sensor)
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
		return already_enrolled(job, twin);
	return fido2_explain(job, out->count > 0 ? DEVICE_OK : outcome);
}

static enum reason await_choice(struct job *job, const struct candidates *candidates,
				size_t *chosen)
{
	uint64_t deadline_ms = clock_now().boot_ms + (uint64_t)job->options.fido2.timeout_s * 1000;

	while (clock_now().boot_ms < deadline_ms) {
		for (*chosen = 0; *chosen < candidates->count; ++*chosen) {
			if (device_was_touched(&candidates->devices[*chosen]))
				return REASON_OK;
		}
		if (harden_take_interrupt())
			return REASON_CANCELLED;
		clock_sleep(CHOICE_PAUSE_MS);
	}
	return fido2_explain(job, DEVICE_NOT_TOUCHED);
}

/* Leaves open only the one that was touched. */
static enum reason choose(struct job *job, struct candidates *candidates, size_t *chosen)
{
	job_say(job, SAY_TEXT, "Several security keys are plugged in. Touch the one to enrol.");
	for (size_t i = 0; i < candidates->count; i++)
		device_blink(&candidates->devices[i]);

	enum reason reason = await_choice(job, candidates, chosen);

	for (size_t i = 0; i < candidates->count; i++) {
		if (reason == REASON_OK && i == *chosen)
			continue;
		device_stop(&candidates->devices[i]);
		device_close(&candidates->devices[i]);
	}
	return reason;
}

static enum device_status make(const struct touch *touch, struct verification how)
{
	struct registration *new = touch->context;
	enum device_status status =
		device_register(touch->device, new->job->options.fido2.rp_id, new->job->user.name,
				how, &new->key, &new->claims);

	/* Better to learn now than at the next login that the credential cannot be found again. */
	if (status == DEVICE_OK && device_probe(touch->device, &new->key) != DEVICE_OK)
		return DEVICE_FAILED;
	return status;
}

enum reason fido2_enroll(struct job *job, const struct record *record, struct draft *draft,
			 unsigned *amr)
{
	CLEANUP(candidates_close) struct candidates candidates = {0};
	struct registration new = {.job = job};
	enum reason reason = fido2_require_local(job);
	size_t chosen = 0;

	if (reason == REASON_OK)
		reason = gather(job, record, &candidates);
	if (reason == REASON_OK && candidates.count > 1)
		reason = choose(job, &candidates, &chosen);
	if (reason != REASON_OK)
		return reason;

	const struct device *device = &candidates.devices[chosen];
	bool verify = job->options.fido2.verification_required || device->verifies_to_register;

	reason = fido2_touch(job, &(struct touch){device, "", verify, make, &new});
	return reason == REASON_OK ? hardware_draft(job, &new.key, &new.claims, draft, amr)
				   : reason;
}
