#include "policy/config_keys.h"

#include "base/text.h"
#include "common/proof.h"
#include "policy/cidr.h"
#include "policy/userlist.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

static bool is(const char *value, const char *word)
{
	return strcasecmp(value, word) == 0;
}

static const char *parse_enforcement(const char *value, struct options *options)
{
	if (is(value, "enforce"))
		options->policy.enforcement = ENFORCEMENT_ENFORCE;
	else if (is(value, "warn"))
		options->policy.enforcement = ENFORCEMENT_WARN;
	else if (is(value, "off"))
		options->policy.enforcement = ENFORCEMENT_OFF;
	else
		return "use enforce, warn or off";
	return NULL;
}

static const char *parse_max_age(const char *value, struct options *options)
{
	if (!duration_parse(value, &options->policy.max_age_s))
		return "use a time such as 90s, 15m or 1h, or 0 to ask every time";
	return NULL;
}

static const char *parse_ticket_scope(const char *value, struct options *options)
{
	for (enum ticket_scope scope = 0; scope < SCOPE_COUNT; scope++) {
		if (is(value, ticket_scope_name(scope))) {
			options->policy.scope = scope;
			return NULL;
		}
	}
	return "use terminal, multiplexer or user";
}

static const char *parse_min_aal(const char *value, struct options *options)
{
	options->policy.password_is_enough = is(value, "1");
	return is(value, "1") || is(value, "2") ? NULL : "use 1 or 2";
}

static const char *parse_factors(const char *value, struct options *options)
{
	if (!factors_parse(value, &options->policy.factors))
		return "use one or more of:" KINDS(ROW_WORD, ROW_IGNORED);
	return NULL;
}

/* Recovery codes are the way in that an invalid list leaves, whatever else it names. */
static void narrow_factors(const char *text, struct options *options)
{
	unsigned named = 0;

	if (!factors_parse(text, &named))
		named = factors_mentioned(text) | FACTOR_RECOVERY;
	if (!(options->policy.factors & named))
		named = FACTOR_RECOVERY;
	/* With nothing left, every admin would be locked out. */
	if (options->policy.factors & named)
		options->policy.factors &= named;
}

static const char *parse_users(const char *value, struct options *options)
{
	options->policy.users = value;
	if (value[strspn(value, " \t,\"'")] == '\0')
		return "name users and %groups, or * for everyone; to cover no one, use "
		       "enforcement = off";
	return userlist_check(value);
}

static const char *parse_exempt(const char *value, struct options *options)
{
	options->policy.exempt = value;
	return userlist_check(value);
}

static const char *parse_unenrolled(const char *value, struct options *options)
{
	if (is(value, "deny"))
		options->policy.unenrolled = UNENROLLED_DENY;
	else if (is(value, "enroll") || is(value, "enrol"))
		options->policy.unenrolled = UNENROLLED_ENROLL;
	else if (is(value, "allow"))
		options->policy.unenrolled = UNENROLLED_ALLOW;
	else
		return "use deny, enroll or allow";
	return NULL;
}

static const char *parse_first_factor(const char *value, struct options *options)
{
	options->policy.invitation_required = !is(value, "password");
	return is(value, "password") || is(value, "invitation") ? NULL
								: "use password or invitation";
}

static void narrow_first_factor(const char *text, struct options *options)
{
	options->policy.invitation_required |= !is(text, "password");
}

static const char *parse_grace(const char *value, struct options *options)
{
	if (!duration_parse(value, &options->policy.grace_s))
		return "use a time such as 12h or 14d, or 0 for none";
	return NULL;
}

static const char *parse_key_login(const char *value, struct options *options)
{
	options->policy.key_login_allowed = is(value, "allow");
	return is(value, "allow") || is(value, "deny") ? NULL : "use allow or deny";
}

static void narrow_key_login(const char *text, struct options *options)
{
	options->policy.key_login_allowed &= is(text, "allow");
}

static const char *parse_trusted_networks(const char *value, struct options *options)
{
	options->policy.trusted_networks = value;
	if (!cidr_list_valid(value))
		return "use addresses or ranges such as 192.0.2.0/24 and 2001:db8::/32, never "
		       "names";
	return NULL;
}

static const char *parse_prompt(const char *value, struct options *options)
{
	options->prompt = value;
	if (strlen(value) > PROMPT_MAX || !text_is_printable(value))
		return "use one line of at most 128 bytes of UTF-8 text";
	return NULL;
}

bool options_prompt(const struct options *options, char *out, size_t size)
{
	const char *prompt = options->prompt;

	if (*prompt)
		message_format(out, size, "%s%s", prompt, string_ends(prompt, " ") ? "" : " ");
	return *prompt != '\0';
}

static const char *parse_window(const char *value, struct options *options)
{
	uint64_t window = 0;

	if (!number_parse(value, 10, &window))
		return "use a number of steps from 0 to 10";
	options->totp.window = (unsigned)window;
	return NULL;
}

static void narrow_window(const char *text, struct options *options)
{
	/* The number that it starts with, or 0 if there is none. */
	unsigned long window = strspn(text, "0123456789") > 0 ? strtoul(text, NULL, 10) : 0;

	if (window < options->totp.window)
		options->totp.window = (unsigned)window;
}

static const char *parse_issuer(const char *value, struct options *options)
{
	options->totp.issuer = value;
	if (strlen(value) > 64 || strchr(value, ':') || !text_is_printable(value))
		return "use at most 64 bytes of UTF-8 text, with no colon";
	return NULL;
}

static const char *parse_rp_id(const char *value, struct options *options)
{
	options->fido2.rp_id = value;
	if (!*value || strlen(value) > 253 || !text_is_printable(value))
		return "use 1 to 253 bytes of text, such as pam://stepup";
	return NULL;
}

static const char *parse_user_verification(const char *value, struct options *options)
{
	options->fido2.verification_required = !is(value, "optional");
	return is(value, "optional") || is(value, "required") ? NULL : "use optional or required";
}

static void narrow_user_verification(const char *text, struct options *options)
{
	options->fido2.verification_required |= !is(text, "optional");
}

static const char *parse_device(const char *value, struct options *options)
{
	options->fido2.device = value;
	if (*value && (*value != '/' || strlen(value) > 255))
		return "use a full path of at most 255 bytes, or nothing to find every key";
	return NULL;
}

static const char *parse_timeout(const char *value, struct options *options)
{
	uint32_t timeout_s = 0;

	if (!duration_parse(value, &timeout_s) || timeout_s < 1 || timeout_s > 300)
		return "use a time from 1s to 5m";
	options->fido2.timeout_s = timeout_s;
	return NULL;
}

static const char *parse_local(const char *value, struct options *options)
{
	options->fleet.local = value;
	return userlist_check(value);
}

const char *outage_name(enum outage outage)
{
	static const char *const names[OUTAGE_COUNT] = {
		[OUTAGE_KEYS] = "keys", [OUTAGE_RESCUE] = "rescue", [OUTAGE_STRICT] = "strict"};

	return names[outage];
}

static const char *parse_outage(const char *value, struct options *options)
{
	for (enum outage outage = 0; outage < OUTAGE_COUNT; outage++) {
		if (is(value, outage_name(outage))) {
			options->fleet.outage = outage;
			return NULL;
		}
	}
	return "use keys, rescue or strict";
}

static void narrow_outage(const char *text, struct options *options)
{
	struct options meant = {.fleet.outage = OUTAGE_STRICT};

	(void)parse_outage(text, &meant);
	if (meant.fleet.outage > options->fleet.outage)
		options->fleet.outage = meant.fleet.outage;
}

static const char *parse_fleet_timeout(const char *value, struct options *options)
{
	uint32_t timeout_s = 0;

	if (!duration_parse(value, &timeout_s) || timeout_s < 1 || timeout_s > 60)
		return "use a time from 1s to 1m";
	options->fleet.timeout_s = timeout_s;
	return NULL;
}

const struct config_key config_keys[] = {
	{"policy", "enforcement", "enforce", parse_enforcement, NULL},
	{"policy", "max_age", "15m", parse_max_age, NULL},
	{"policy", "ticket_scope", "multiplexer", parse_ticket_scope, NULL},
	{"policy", "min_aal", "2", parse_min_aal, NULL},
	{"policy", "factors", ALL_FACTOR_NAMES, parse_factors, narrow_factors},
	{"policy", "users", "*", parse_users, NULL},
	{"policy", "exempt", "", parse_exempt, NULL},
	{"policy", "unenrolled", "deny", parse_unenrolled, NULL},
	{"policy", "first_factor", "password", parse_first_factor, narrow_first_factor},
	{"policy", "grace", "0", parse_grace, NULL},
	{"policy", "key_login", "allow", parse_key_login, narrow_key_login},
	{"policy", "trusted_networks", "", parse_trusted_networks, NULL},
	{"policy", "prompt", "", parse_prompt, NULL},
	{"totp", "window", "1", parse_window, narrow_window},
	{"totp", "issuer", "", parse_issuer, NULL},
	{"fido2", "rp_id", "pam://stepup", parse_rp_id, NULL},
	{"fido2", "user_verification", "optional", parse_user_verification,
	 narrow_user_verification},
	{"fido2", "device", "", parse_device, NULL},
	{"fido2", "timeout", "30s", parse_timeout, NULL},
	{"fleet", "local", "root", parse_local, NULL},
	{"fleet", "outage", "keys", parse_outage, narrow_outage},
	{"fleet", "timeout", "3s", parse_fleet_timeout, NULL},
	{0},
};

const struct config_key *config_key_nearest(const char *name)
{
	const struct config_key *nearest = config_keys;
	size_t least = SIZE_MAX;

	for (const struct config_key *key = config_keys; key->name; key++) {
		if (strcmp(name, key->name) == 0)
			return key;
	}
	for (const struct config_key *key = config_keys; key->name; key++) {
		size_t distance = text_distance(name, key->name);

		if (distance < least) {
			least = distance;
			nearest = key;
		}
	}
	return nearest;
}

const struct config_key *config_key_in(const char *section, const char *name)
{
	const struct config_key *nearest = config_key_nearest(name);

	for (const struct config_key *key = nearest; section && key->name; key++) {
		if (is(section, key->section) && strcmp(key->name, nearest->name) == 0)
			return key;
	}
	return nearest;
}
