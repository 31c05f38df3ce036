/* The security keys plugged into this machine, through libfido2. Nothing here talks to a person. */
#ifndef STEPUP_FACTORS_FIDO2_DEVICE_H
#define STEPUP_FACTORS_FIDO2_DEVICE_H

#include "factors/hardware/assertion.h"

enum {
	DEVICES_MAX = 16,
	DEVICE_PATH_SIZE = 256,
};

enum device_status {
	DEVICE_FAILED,
	DEVICE_OK,
	DEVICE_ABSENT,
	DEVICE_BUSY,   /* Another program has it open. */
	DEVICE_SILENT, /* It did not answer a question that needs no touch. */
	DEVICE_NO_CREDENTIAL,
	DEVICE_NOT_TOUCHED,
	DEVICE_LOST, /* Pulled out, or a signal ended the wait: libfido2 does not tell which. */
	DEVICE_DENIED,
	DEVICE_WANTS_PIN,
	DEVICE_CANNOT_VERIFY,
	DEVICE_NO_ALGORITHM,
	DEVICE_WRONG_PIN,
	DEVICE_PIN_PAUSED, /* Until it is plugged in again. */
	DEVICE_PIN_BLOCKED,
	DEVICE_PIN_EXPIRED, /* It was right, but must be changed first. */
	DEVICE_STATUS_COUNT
};

struct device_list {
	char paths[DEVICES_MAX][DEVICE_PATH_SIZE];
	size_t count;
};

/* While it is open, other programs find the key busy. */
struct device {
	struct fido_dev *handle;
	char path[DEVICE_PATH_SIZE];
	int timeout_ms;
	bool has_pin;
	bool has_sensor;
	bool can_hide;        /* It has credProtect, and so may deny a credential to a probe. */
	bool always_verifies; /* Whether the key itself insists on a PIN or fingerprint. */
	bool verifies_to_register;
};

/* How the key is to check who holds it. All zeroes ask for a touch alone. */
struct verification {
	bool by_sensor;
	const char *pin;
};

/* The `configured` path if there is one, else every key that libfido2 finds. */
void device_list(const char *configured, struct device_list *out);
void device_list_add(struct device_list *list, const char *path); /* If it fits. */

/*
 * Does not wait for a busy key. `timeout_s` bounds each later wait for a touch, and any signal ends
 * one, even a blocked signal.
 */
MUST_CHECK enum device_status device_open(const char *path, uint32_t timeout_s, struct device *out);
void device_close(struct device *device); /* Accepts a zeroed one. */
bool device_can_verify(const struct device *device);

/*
 * Asks without a touch whether the device holds `key`, and fills in a resident key's handle.
 * The answer proves nothing. After DEVICE_LOST the device may be closed.
 */
MUST_CHECK enum device_status device_probe(struct device *device, struct fido2_key *key);

/*
 * Waits for a touch, to sign out->challenge. It fills in a resident key's handle too. The
 * assertion is still to be verified.
 */
MUST_CHECK enum device_status device_sign(const struct device *device, struct fido2_key *key,
					  struct verification how, struct assertion *out);

/* Waits for a touch, and makes a credential that takes no room on the key. */
MUST_CHECK enum device_status device_register(const struct device *device, const char *rp_id,
					      const char *user, struct verification how,
					      struct fido2_key *key, struct claims *claims);

/* For choosing among several: make each blink, poll them, and stop them all. */
void device_blink(const struct device *device);
MUST_CHECK bool device_was_touched(const struct device *device);
void device_stop(const struct device *device);

/* -1 if the key does not say. */
int device_pin_tries(const struct device *device);

#endif
