/* Every configuration key: its section, default and parser, and the value that it fills in. */
#ifndef STEPUP_OPTIONS_H
#define STEPUP_OPTIONS_H

#include "util.h"

enum enforcement {
	ENFORCEMENT_ENFORCE,
	ENFORCEMENT_WARN,
	ENFORCEMENT_OFF,
};

enum unenrolled {
	UNENROLLED_DENY,
	UNENROLLED_ENROLL,
	UNENROLLED_ALLOW,
};

struct policy {
	enum enforcement enforcement;
	uint32_t max_age_s;
	bool password_is_enough; /* min_aal = 1 */
	unsigned factors;
	const char *users;
	const char *exempt;
	enum unenrolled unenrolled;
	uint32_t grace_s;
	bool key_login_allowed;
	const char *trusted_networks;
};

struct options {
	struct policy policy;
	struct {
		unsigned window;
		const char *issuer;
	} totp;
	struct {
		const char *rp_id;
		bool verification_required;
		const char *device;
		uint32_t timeout_s;
	} fido2;
};

struct config_key {
	const char *section;
	const char *name;
	const char *preset;
	/* Returns NULL, or what a valid value looks like. `options` may keep `value`. */
	const char *(*parse)(const char *value, struct options *options);
};

/* Ends with a row whose name is NULL. */
extern const struct config_key config_keys[];

/* The key whose name is most like `name`, in any section. */
const struct config_key *config_key_nearest(const char *name);

#endif
