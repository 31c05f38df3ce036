/* `config check` and `config show`, and the dispatch of the other actions. */
#include "../cli/commands.h"
#include "../cli/output.h"
#include "base/paths.h"
#include "check.h"
#include "edit.h"
#include "rewrite.h"
#include "set.h"
#include "values.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

enum {
	SOURCE_COLUMN = 40
};

static enum status check(const struct invocation *invocation, const struct config *config)
{
	json_auto_t *errors = config_list_errors(config);
	json_auto_t *warnings = config_list_warnings(config);
	size_t warned = json_array_size(warnings);

	if (invocation->json) {
		print_json(json_pack("{s:b, s:O, s:O}", "valid", config->error_count == 0,
				     "mistakes", errors, "warnings", warnings));
	} else {
		config_print_messages(stdout, "error", errors);
		config_print_messages(stdout, "warning", warnings);
		if (config->error_count > 0)
			print_text("%u error%s. Run `stepupctl config edit` to fix the "
				   "configuration. Until then everyone needs a second factor every "
				   "time, with no exemption or grace.",
				   config->error_count, plural(config->error_count));
		else if (warned > 0)
			printf("The configuration is valid, with %zu warning%s.\n", warned,
			       plural(warned));
		else
			puts("The configuration is valid.");
	}
	return config->error_count == 0 ? STATUS_DONE : STATUS_REFUSED;
}

static void print_row(const json_t *row)
{
	struct assignment assignment = {
		.key = config_key_in(value_part(row, "section"), value_part(row, "key")),
		.value = value_part(row, "value")};
	CLEANUP(string_free) char *line = assignment_line(&assignment);
	int used = line ? printf("%s", line)
			: printf("%s = %s", assignment.key->name, assignment.value);

	printf("%*s # %s\n", used < SOURCE_COLUMN ? SOURCE_COLUMN - used : 0, "",
	       value_part(row, "source"));
}

static void print_values(const json_t *rows, json_t *services)
{
	const char *section = "";

	for (size_t i = 0; i < json_array_size(rows); i++) {
		const json_t *row = json_array_get(rows, i);

		if (strcmp(section, value_part(row, "section")) != 0)
			printf("%s[%s]\n", i > 0 ? "\n" : "", value_part(row, "section"));
		section = value_part(row, "section");
		print_row(row);
	}
	for (void *at = json_object_iter(services); at; at = json_object_iter_next(services, at)) {
		const json_t *own = json_object_iter_value(at);

		printf("\n[service %s]\n", json_object_iter_key(at));
		for (size_t i = 0; i < json_array_size(own); i++)
			print_row(json_array_get(own, i));
	}
}

static enum status show(const struct invocation *invocation, const struct config *config)
{
	const char *service = flag_value(invocation, "service");
	json_auto_t *errors = config_list_errors(config);
	json_auto_t *rows = values_in_force(config, service);
	json_auto_t *services = service ? json_object() : values_by_service(config);
	bool strict = config->error_count > 0;

	if (invocation->json) {
		print_json(json_pack("{s:o, s:b, s:O, s:O, s:O}", "service",
				     service ? json_text(service) : json_null(), "strict_fallback",
				     strict, "mistakes", errors, "settings", rows, "services",
				     services));
		return strict ? STATUS_REFUSED : STATUS_DONE;
	}
	config_print_messages(stdout, "# error", errors);
	if (strict)
		puts("# The strict fallback is in force until the errors are fixed.\n");
	if (service)
		printf("# As it applies to the service %s.\n", SHOWN(service));
	print_values(rows, services);
	return strict ? STATUS_REFUSED : STATUS_DONE;
}

/* A file that this user cannot read is not an error for the module, which reads it as root. */
static const char *find_hidden(const struct config *config)
{
	for (unsigned i = 0; i < config->error_count && i < CONFIG_ERRORS_KEPT; i++) {
		if (getuid() != 0 && string_ends(config_error(config, i), strerror(EACCES)))
			return config_error(config, i);
	}
	return NULL;
}

static enum status run_reader(const struct invocation *invocation)
{
	CLEANUP(config_free) struct config config = {0};

	config_load(&config);
	if (find_hidden(&config))
		return fail(invocation, REASON_NOT_PERMITTED, "%s. Run this as root.",
			    find_hidden(&config));
	if (strcmp(invocation->operands[0], "show") == 0)
		return show(invocation, &config);
	return check(invocation, &config);
}

static enum status run_edit(const struct invocation *invocation)
{
	return config_edit(invocation, invocation->operands[1]);
}

/* `unset` has no value: the operands end there. */
static enum status run_set(const struct invocation *invocation)
{
	return config_set(invocation, invocation->operands[1], invocation->operands[2]);
}

static const struct action {
	const char *name;
	const char *usage;
	enum status (*run)(const struct invocation *invocation);
	const char *flags[3];
	int operands_min;
	int operands_max;
} actions[] = {
	{"check", "check", run_reader, {NULL}, 0, 0},
	{"show", "show [--service NAME]", run_reader, {"service"}, 0, 0},
	{"edit", "edit [FILE]", run_edit, {NULL}, 0, 1},
	{"set", "set KEY VALUE [--service NAME]", run_set, {"service", "file", "yes"}, 2, 2},
	{"unset", "unset KEY [--service NAME]", run_set, {"service", "file", "yes"}, 1, 1},
};

static bool takes_flag(const struct action *action, const char *name)
{
	for (size_t i = 0; i < ARRAY_LEN(action->flags) && action->flags[i]; i++) {
		if (strcmp(action->flags[i], name) == 0)
			return true;
	}
	return false;
}

static enum status run_action(const struct invocation *invocation, const struct action *action)
{
	const char *service = flag_value(invocation, "service");
	int count = invocation->operand_count - 1;

	for (const struct flag *flag = invocation->command->flags; flag->name; flag++) {
		if (flag_given(invocation, flag->name) && !takes_flag(action, flag->name))
			return fail_usage(invocation, "--%s cannot be used with `config %s`.",
					  flag->name, action->name);
	}
	if (service && (!*service || strlen(service) >= SERVICE_SIZE))
		return fail_usage(invocation, "--service names one PAM service, such as sudo.");
	if (count > action->operands_max && strcmp(action->name, "set") == 0)
		return fail_usage(invocation,
				  "Write the value as one argument, with no `=` before it: "
				  "`stepupctl config set exempt 'backup deploy'`.");
	if (count < action->operands_min || count > action->operands_max)
		return fail_usage(invocation, "Write it as `stepupctl config %s`.", action->usage);
	if (action->run != run_reader && getuid() != 0)
		return fail(invocation, REASON_NOT_PERMITTED, "%s",
			    reason_text(REASON_NOT_PERMITTED));
	return action->run(invocation);
}

static enum status run_config(const struct invocation *invocation)
{
	for (size_t i = 0; i < ARRAY_LEN(actions); i++) {
		if (strcmp(invocation->operands[0], actions[i].name) == 0)
			return run_action(invocation, &actions[i]);
	}
	return fail_usage(invocation, "`config` takes check, show, edit, set or unset, not `%s`.",
			  invocation->operands[0]);
}

const struct command command_config = {
	.name = "config",
	.operands = "check | show | edit [FILE] | set KEY VALUE | unset KEY",
	.operands_min = 1,
	.operands_max = -1,
	.for_root = true,
	.open_to_all = true,
	.summary = "Check, show or safely change the configuration",
	.details = "check  lists errors, and warns of valid settings that look unintended.\n"
		   "show   prints each value in force, and the file and line that it comes from.\n"
		   "edit   opens a draft of " CONFIG_FILE ", or of FILE in conf.d, in\n"
		   "       $SUDO_EDITOR, $VISUAL or $EDITOR, and saves it if it has no errors.\n"
		   "       If you neither save nor discard a draft, its path is printed.\n"
		   "set    gives one key a value, and keeps comments. Quote a value with spaces.\n"
		   "unset  removes one key, so that its default applies.\n\n"
		   "A change that would lock you out of sudo, doas or SSH is saved only if you "
		   "agree.\n"
		   "Anyone may check and show. The exit status is 1 while there is an error;\n"
		   "warnings leave it 0.",
	.flags = {{"service", "NAME", "show, set, unset: for this PAM service"},
		  {"file", "FILE", "set, unset: change this file in conf.d"},
		  {"yes", NULL, "set, unset: save even a change that locks you out"}},
	.run = run_config,
};
