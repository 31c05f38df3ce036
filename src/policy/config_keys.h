/* Every configuration key: its section, default and parser, and the value that it fills in. */
#ifndef STEPUP_POLICY_CONFIG_KEYS_H
#define STEPUP_POLICY_CONFIG_KEYS_H

#include "ticket/anchors.h"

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

/* What passes while no server gives a verdict. From the most to the least. */
enum outage {
	OUTAGE_KEYS,
	OUTAGE_RESCUE,
	OUTAGE_STRICT,
	OUTAGE_COUNT
};

enum {
	PROMPT_MAX = 128
};

struct policy {
	enum enforcement enforcement;
	uint32_t max_age_s;
	enum ticket_scope scope;
	bool password_is_enough; /* min_aal = 1 */
	unsigned factors;
	const char *users;
	const char *exempt;
	enum unenrolled unenrolled;
	bool invitation_required; /* first_factor = invitation */
	uint32_t grace_s;
	bool key_login_allowed;
	const char *trusted_networks;
};

struct options {
	struct policy policy;
	const char *prompt; /* Empty for one that names the user's factors. */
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
	struct {
		const char *local;
		enum outage outage;
		uint32_t timeout_s;
	} fleet;
};

struct config_key {
	const char *section;
	const char *name;
	const char *preset;
	/* Returns NULL, or what a valid value looks like. `options` may keep `value`. */
	const char *(*parse)(const char *value, struct options *options);
	/*
	 * Rules out what `text`, which may be invalid, may have been meant to rule out. NULL for a
	 * key that rules out nothing, or that is at its strictest after any error.
	 */
	void (*narrow)(const char *text, struct options *options);
};

/* Ends with a row whose name is NULL. */
extern const struct config_key config_keys[];

/* The key whose name is most like `name`, in any section. */
const struct config_key *config_key_nearest(const char *name);

/* The same, but the one in `section` if two sections have that name. `section` may be NULL. */
const struct config_key *config_key_in(const char *section, const char *name);

const char *outage_name(enum outage outage);

/* The configured prompt, ending in a space. False if there is none. */
MUST_CHECK bool options_prompt(const struct options *options, char *out, size_t size);

#endif
