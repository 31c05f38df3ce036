/* A FIDO2 or U2F key plugged into this machine. The counter is its last signature count. */
#include "fido2.h"

#include "extras/remote.h"

/* Another login holds a key for a moment while it looks for its own. */
enum {
	BUSY_ROUNDS = 10,
	BUSY_PAUSE_MS = 100,
};

struct found {
	struct device device;
	const struct credential *credential;
	struct fido2_key key;
	bool verify;
	struct assertion assertion;
};

static void found_close(struct found *found)
{
	device_close(&found->device);
}

enum device_status fido2_recognise(const struct device *device, const struct record *record,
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

/* Leaves the device open only if it can answer, so that the others stay free for other logins. */
static enum device_status examine(const struct job *job, const struct record *record,
				  const char *path, struct found *found)
{
	struct device *device = &found->device;
	enum device_status status = device_open(path, job->options.fido2.timeout_s, device);

	if (status == DEVICE_OK)
		status = fido2_recognise(device, record, &found->credential, &found->key);
	if (status == DEVICE_OK) {
		found->verify = device->verifies_to_sign ||
				hardware_needs_verification(&job->options, &found->key);
		if (found->verify && !device->has_pin && !device->has_sensor)
			status = DEVICE_CANNOT_VERIFY;
	}
	if (status != DEVICE_OK)
		device_close(device);
	return status;
}

static enum device_status search(const struct job *job, const struct record *record,
				 struct found *found)
{
	enum device_status outcome = DEVICE_ABSENT;
	struct device_list list;

	device_list(job->options.fido2.device, &list);
	for (int round = 1;; round++) {
		struct device_list busy = {0};

		for (size_t i = 0; i < list.count; i++) {
			enum device_status status = examine(job, record, list.paths[i], found);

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

static bool reachable(struct job *job)
{
	return !request_is_remote(&job->request);
}

static enum reason collect(struct job *job, const struct record *record, struct answer *answer)
{
	CLEANUP(found_close) struct found found = {0};
	enum reason reason = fido2_require_local(job);

	if (reason == REASON_OK)
		reason = fido2_explain(job, search(job, record, &found));
	if (reason != REASON_OK || !found.credential)
		return reason == REASON_OK ? REASON_SYSTEM_ERROR : reason;

	struct touch touch = {&found.device, found.credential->label, found.verify, sign, &found};

	job->credential = found.credential->id;
	reason = fido2_touch(job, &touch);
	if (reason != REASON_OK)
		return reason;
	return hardware_keep(found.credential, &found.assertion, answer);
}

const struct factor factor_fido2 = {
	.noun = "security key",
	.identify = hardware_identify,
	.fits = hardware_fits,
	.verify = hardware_verify,
	.reachable = reachable,
	.collect = collect,
	.enroll = fido2_enroll,
};
