/* The parts of the fido2 factor that both a challenge and an enrolment use. */
#ifndef STEPUP_FACTORS_FIDO2_FIDO2_H
#define STEPUP_FACTORS_FIDO2_FIDO2_H

#include "factors/fido2/device.h"
#include "factors/hardware/hardware.h"

/* One request that needs a touch. */
struct touch {
	const struct device *device;
	const char *label;
	bool verify;
	enum device_status (*run)(const struct touch *touch, struct verification how);
	void *context; /* For `run`. */
};

/* Open keys, of which the person is to pick one. */
struct candidates {
	struct device devices[DEVICES_MAX];
	size_t count;
};

void candidates_close(struct candidates *candidates);

/* Of several, asks for a touch on "the one to VERB". Moves that one to `out`, and closes the rest.
 */
MUST_CHECK enum reason fido2_choose(const struct conv *conv, struct candidates *candidates,
				    const char *verb, struct device *out);

/* Asks for the PIN if need be, tells the person to touch, and runs it. No PIN is tried twice. */
MUST_CHECK enum reason fido2_touch(const struct conv *conv, const struct touch *touch);

/* The reason and the text for a status. A Ctrl-C since the last prompt overrides it. */
MUST_CHECK enum reason fido2_explain(const struct conv *conv, enum device_status status);

/* Of two reasons why a key is of no use, the one that helps the person more. */
enum device_status fido2_more_telling(enum device_status a, enum device_status b);

/* REASON_OK, unless the person is not where the keys are. */
MUST_CHECK enum reason fido2_require_local(const struct conv *conv);

/* Finds which of the user's credentials the device holds, without a touch. */
MUST_CHECK enum device_status fido2_recognise(struct device *device, const struct record *record,
					      const struct credential **credential,
					      struct fido2_key *key);

enum reason fido2_enroll(const struct conv *conv, const struct record *record,
			 struct plain_credential *plain, unsigned *amr);

#endif
