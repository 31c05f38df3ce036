#include "check.h"

#include "../cli/output.h"
#include "../cli/xalloc.h"
#include "../pam/dir.h"
#include "base/paths.h"
#include "policy/cidr.h"
#include "policy/userlist.h"

#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define LIST_SEPARATORS " \t,"

enum {
	MAX_AGE_ADVISED_S = 30 * 60
};

json_t *config_list_errors(const struct config *config)
{
	json_t *errors = json_array();

	for (unsigned i = 0; i < config->error_count && i < CONFIG_ERRORS_KEPT; i++)
		json_add(errors, json_text(config_error(config, i)));
	if (config->error_count > CONFIG_ERRORS_KEPT)
		json_add(errors, json_sprintf("and %u more; fix these, then check again",
					      config->error_count - CONFIG_ERRORS_KEPT));
	return errors;
}

static PRINTF_LIKE(3, 4) void warn(json_t *warnings, const struct setting *s, const char *format,
				   ...)
{
	char text[2 * CONFIG_ERROR_SIZE];
	va_list args;

	message_format(text, sizeof(text), "%s:%u: ", s->file, s->line);

	size_t used = strlen(text);

	va_start(args, format);
	(void)vsnprintf(text + used, sizeof(text) - used, format, args);
	va_end(args);
	json_add(warnings, json_text(text));
}

static void check_max_age(json_t *warnings, const struct setting *s)
{
	char shown[DURATION_SIZE];
	uint32_t age_s = 0;

	if (duration_parse(s->value, &age_s) && age_s > MAX_AGE_ADVISED_S)
		warn(warnings, s,
		     "max_age is %s, so an unattended terminal stays verified for that long; use "
		     "30m or less",
		     duration_format(age_s, shown));
}

static void check_names(json_t *warnings, const struct setting *s)
{
	bool exempts = strcmp(s->key->name, "exempt") == 0;
	const char *effect = exempts ? "it exempts no one" : "the policy covers everyone";
	struct entry entry;

	if (strcmp(s->key->name, "local") == 0)
		effect = "its credentials are looked for in the fleet";
	for (const char *list = s->value; userlist_next(&list, &entry);) {
		bool group = entry.kind == ENTRY_GROUP;

		if (entry.kind == ENTRY_EVERYONE && exempts)
			warn(warnings, s, "`*` exempts everyone; name users and %%groups");
		else if (entry.lookup == LOOKUP_FAILED)
			warn(warnings, s,
			     "the %s `%s` could not be looked up, and meanwhile %s; check "
			     "/etc/nsswitch.conf and the directory service",
			     group ? "group" : "user", entry.name, effect);
		else if (entry.lookup == LOOKUP_ABSENT && group)
			warn(warnings, s, "there is no group `%s`, so %s; check `getent group`",
			     entry.name, effect);
		else if (entry_is_in_doubt(&entry))
			warn(warnings, s,
			     "there is no user `%s`, so %s; quotes go around one name, not a list",
			     entry.name, effect);
		else if (entry.lookup == LOOKUP_ABSENT)
			warn(warnings, s,
			     "there is no user `%s`; check `getent passwd`, or put %% before a "
			     "group's name",
			     entry.name);
	}
}

static void check_networks(json_t *warnings, const struct setting *s)
{
	struct cidr network;

	for (const char *list = s->value; cidr_list_next(&list, &network);) {
		if (network.is_everything)
			warn(warnings, s, "%s trusts every address; name your own networks",
			     network.text);
		else if (network.has_host_bits)
			warn(warnings, s,
			     "%s has host bits set, and trusts the whole range; for one address "
			     "leave out the /",
			     network.text);
	}
}

/* The words of a list, as the keys of an object. */
static json_t *words_of(const char *list)
{
	json_t *words = check_alloc(json_object());

	for (size_t len = 0; *(list += strspn(list, LIST_SEPARATORS)); list += len) {
		len = strcspn(list, LIST_SEPARATORS);

		CLEANUP(string_free) char *word = string_new("%.*s", (int)len, list);

		(void)json_object_set_new_nocheck(words, word, json_true());
	}
	return words;
}

/* People expect lists to be merged. An empty list is clearly meant to replace the other. */
static void check_replaced(json_t *warnings, const struct setting *overridden,
			   const struct setting *overriding)
{
	json_auto_t *lost = words_of(overridden->value);
	json_auto_t *kept = words_of(overriding->value);
	void *at = json_object_iter(lost);

	while (at && json_object_get(kept, json_object_iter_key(at)))
		at = json_object_iter_next(lost, at);
	if (at && json_object_size(kept) > 0 && !json_object_get(kept, "*") &&
	    !json_object_get(lost, "*"))
		warn(warnings, overriding,
		     "%s replaces the list at %s:%u%s%s, and leaves out `%.64s`; lists are not "
		     "merged, so repeat what should stay",
		     overriding->key->name, overridden->file, overridden->line,
		     overriding->service[0] ? " for " : "", overriding->service,
		     json_object_iter_key(at));
}

static void check_list(json_t *warnings, const struct config *config, const struct setting *s)
{
	const struct setting *overriding = config_source(config, s->key, s->service);
	const struct setting *general = config_source(config, s->key, NULL);

	if (strcmp(overriding->file, s->file) != 0)
		check_replaced(warnings, s, overriding);
	else if (overriding == s && s->service[0] && general)
		check_replaced(warnings, general, s);
}

static bool service_exists(const char *service)
{
	static const char *const dirs[] = {PAM_DIR, PAM_VENDOR_DIR};
	char path[sizeof(PAM_VENDOR_DIR) + SERVICE_SIZE];

	for (size_t i = 0; i < ARRAY_LEN(dirs); i++) {
		message_format(path, sizeof(path), "%s/%s", dirs[i], service);
		if (access(path, F_OK) == 0)
			return true;
	}
	return false;
}

/* The line at which `name` was last seen, or 0. Notes that it is now seen at `line`. */
static unsigned seen_before(json_t *seen, const char *name, unsigned line)
{
	unsigned before = (unsigned)json_integer_value(json_object_get(seen, name));

	json_put(seen, name, json_integer(line));
	return before;
}

/* `seen` holds the sections and keys of this setting's file. */
static void check_repeats(json_t *warnings, const struct setting *s, json_t *seen)
{
	char name[2 * SERVICE_SIZE];

	message_format(name, sizeof(name), "%s %s.%s", s->service, s->key->section, s->key->name);

	unsigned before = seen_before(seen, name, s->line);

	if (before)
		warn(warnings, s,
		     "%s is also set on line %u, and only the later one counts; keep one",
		     s->key->name, before);
	if (s->service[0] && !seen_before(seen, s->service, s->line) && !service_exists(s->service))
		warn(warnings, s,
		     "there is no " PAM_DIR "/%s, so [service %s] may never apply; check the name",
		     s->service, s->service);
}

static int is_ignored(const struct dirent *entry)
{
	bool is_conf = string_ends(entry->d_name, ".conf");

	/* Other hidden files are editors' and version control's. */
	return entry->d_name[0] == '.' ? is_conf : !is_conf;
}

static void check_ignored(json_t *warnings)
{
	struct dirent **entries = NULL;
	int count = scandir(CONFIG_DROPIN_DIR, &entries, is_ignored, alphasort);

	for (int i = 0; i < count; i++) {
		json_add(warnings, json_sprintf(CONFIG_DROPIN_DIR
						"/%s: is not read: a name must end in "
						".conf, and not begin with a dot; rename or "
						"remove it",
						SHOWN(entries[i]->d_name)));
		free(entries[i]);
	}
	free((void *)entries);
}

json_t *config_list_warnings(const struct config *config)
{
	json_auto_t *seen = json_object();
	json_t *warnings = json_array();
	const char *file = "";

	for (const struct setting *s = config->first; s; s = s->next) {
		const char *key = s->key->name;

		if (strcmp(s->file, file) != 0)
			json_object_clear(seen);
		file = s->file;
		check_repeats(warnings, s, seen);
		if (strcmp(key, "max_age") == 0)
			check_max_age(warnings, s);
		else if (strcmp(key, "users") == 0 || strcmp(key, "exempt") == 0 ||
			 strcmp(key, "local") == 0)
			check_names(warnings, s);
		else if (strcmp(key, "trusted_networks") == 0)
			check_networks(warnings, s);
		if (strcmp(key, "users") == 0 || strcmp(key, "exempt") == 0 ||
		    strcmp(key, "trusted_networks") == 0)
			check_list(warnings, config, s);
	}
	check_ignored(warnings);
	return warnings;
}

void config_print_messages(FILE *stream, const char *label, const json_t *messages)
{
	for (size_t i = 0; i < json_array_size(messages); i++)
		fprint_text(stream, "%s: %s", label,
			    json_string_value(json_array_get(messages, i)));
}
