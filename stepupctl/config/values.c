#include "values.h"

#include "../cli/output.h"

#include <string.h>

static json_t *duration_value(uint32_t seconds)
{
	char text[DURATION_SIZE];

	return json_string(seconds == 0 ? "0" : duration_format(seconds, text));
}

/*
 * Taken from the options and not the text, because the strict fallback overrides the text. NULL for
 * a key that it never overrides.
 */
static json_t *option_value(const struct options *options, const char *key)
{
	const struct policy *policy = &options->policy;
	static const char *const enforcements[] = {[ENFORCEMENT_ENFORCE] = "enforce",
						   [ENFORCEMENT_WARN] = "warn",
						   [ENFORCEMENT_OFF] = "off"};
	static const char *const unenrolled[] = {[UNENROLLED_DENY] = "deny",
						 [UNENROLLED_ENROLL] = "enroll",
						 [UNENROLLED_ALLOW] = "allow"};
	char factors[FACTORS_SIZE];
	const char *const words[][2] = {
		{"enforcement", enforcements[policy->enforcement]},
		{"ticket_scope", ticket_scope_name(policy->scope)},
		{"min_aal", policy->password_is_enough ? "1" : "2"},
		{"factors", factors_format(policy->factors, factors)},
		{"users", policy->users},
		{"exempt", policy->exempt},
		{"unenrolled", unenrolled[policy->unenrolled]},
		{"first_factor", policy->invitation_required ? "invitation" : "password"},
		{"user_verification",
		 options->fido2.verification_required ? "required" : "optional"},
		{"key_login", policy->key_login_allowed ? "allow" : "deny"},
		{"trusted_networks", policy->trusted_networks},
		{"outage", outage_name(options->fleet.outage)},
	};

	if (strcmp(key, "max_age") == 0)
		return duration_value(policy->max_age_s);
	if (strcmp(key, "window") == 0)
		return json_sprintf("%u", options->totp.window);
	if (strcmp(key, "grace") == 0)
		return duration_value(policy->grace_s);
	for (size_t i = 0; i < ARRAY_LEN(words); i++) {
		if (strcmp(key, words[i][0]) == 0)
			return json_text(words[i][1]);
	}
	return NULL;
}

static json_t *row_new(const struct config_key *key, const struct setting *setting,
		       const struct options *in_force)
{
	const char *text = setting ? setting->value : key->preset;
	struct options written = *in_force;

	(void)key->parse(text, &written);

	json_auto_t *configured = option_value(&written, key->name);
	json_t *value = option_value(in_force, key->name);
	json_t *source = NULL;

	if (value && !json_equal(value, configured))
		source = json_string("strict fallback");
	else if (setting)
		source = json_sprintf("%s:%u", SHOWN(setting->file), setting->line);
	else
		source = json_string("default");
	return json_pack("{s:s, s:s, s:o, s:o}", "section", key->section, "key", key->name, "value",
			 value ? value : json_text(text), "source", source);
}

json_t *values_in_force(const struct config *config, const char *service)
{
	json_t *rows = json_array();
	struct options options;

	config_options(config, service, &options);
	for (const struct config_key *key = config_keys; key->name; key++)
		json_add(rows, row_new(key, config_source(config, key, service), &options));
	return rows;
}

static json_t *own_values(const struct config *config, const char *service)
{
	json_t *rows = json_array();
	struct options options;

	config_options(config, service, &options);
	for (const struct config_key *key = config_keys; key->name; key++) {
		const struct setting *setting = config_source(config, key, service);

		if (setting && setting->service[0])
			json_add(rows, row_new(key, setting, &options));
	}
	return rows;
}

json_t *values_by_service(const struct config *config)
{
	json_t *services = json_object();

	for (const struct setting *s = config->first; s; s = s->next) {
		if (s->service[0] && !json_object_get(services, s->service))
			json_put(services, s->service, own_values(config, s->service));
	}
	return services;
}

const char *value_part(const json_t *row, const char *part)
{
	const char *text = json_string_value(json_object_get(row, part));

	return text ? text : "";
}
