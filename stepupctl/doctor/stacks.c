/* The PAM stacks, and the sudoers settings that decide which of them sudo runs. */
#include "doctor.h"

#include "../cli/suggest.h"
#include "../pam/dir.h"

#include <errno.h>
#include <string.h>

const struct app *doctor_protected(struct doctor *doctor, const char *name)
{
	const struct app *app = app_find(name);

	return app_has_rule(&doctor->files, app, rule_is_ours) ? app : NULL;
}

static char *fix_for(const struct app *app, const char *service)
{
	if (app_find(service) == app)
		return string_new("Run `stepupctl setup %s`.", app->services[0]);
	return string_new("Give " PAM_DIR "/%s the same lines as " PAM_DIR "/%s.", service,
			  app->services[0]);
}

static void check_stack(struct doctor *doctor, const struct app *app, const char *service,
			enum rule_type type)
{
	CLEANUP(stack_free) struct stack stack = {0};

	if (!pam_dir_stack(&doctor->files, service, type, &stack))
		return;
	if (stack.fault) {
		doctor_problem(doctor, "broken_stack", string_new("%s.", stack.fault),
			       string_new("Fix that line: until then libpam may refuse everyone."));
		return;
	}

	CLEANUP(string_free) char *problem = app_check_stack(app, type, &stack);

	if (problem)
		doctor_problem(doctor,
			       stack_find(&stack, NULL, rule_is_our_prompt) ? "misplaced_line"
									    : "missing_line",
			       string_new("%s: %s.", service, problem), fix_for(app, service));
}

void check_service(struct doctor *doctor, const struct app *app, const char *service)
{
	if (!service_has_rule(&doctor->files, service, rule_is_ours)) {
		doctor_problem(
			doctor, "service_left_out",
			string_new("%s also uses the PAM service %s, which asks for no second "
				   "factor.",
				   app->services[0], service),
			fix_for(app, service));
		return;
	}
	for (enum rule_type type = TYPE_AUTH; type < TYPE_ANY; type++) {
		if (app_needs(app, type))
			check_stack(doctor, app, service, type);
	}
}

static void check_app(struct doctor *doctor, const struct app *app)
{
	struct source source;

	for (const char *const *service = app->services; *service; service++) {
		if (pam_dir_find(&doctor->files, *service, &source))
			check_service(doctor, app, *service);
		else if (errno == ENOENT)
			doctor_note(doctor, "service_left_out",
				    string_new("There is no " PAM_DIR "/%s. If your %s uses that "
					       "service, it asks for no second factor.",
					       *service, app->services[0]),
				    string_new("Copy " PAM_DIR "/%s to it.", app->services[0]));
		else
			doctor_problem(doctor, "broken_stack",
				       string_new("Cannot read " PAM_DIR "/%s: %s.", *service,
						  strerror(errno)),
				       string_new("Make it a plain text file of at most 1 MiB."));
	}
}

static void check_asks_once(struct doctor *doctor, const char *service)
{
	CLEANUP(stack_free) struct stack stack = {0};

	if (!pam_dir_stack(&doctor->files, service, TYPE_AUTH, &stack))
		return;

	const struct step *ours = stack_find(&stack, NULL, rule_is_our_prompt);
	const struct step *again = ours ? stack_find(&stack, ours, rule_is_our_prompt) : NULL;
	const struct step *peer = stack_find(&stack, NULL, rule_is_peer);
	const struct app *app = app_find(service);

	/* For an application that setup knows, check_stack reports this. */
	if (again && !app)
		doctor_problem(doctor, "asks_twice",
			       string_new("%s would ask twice: %s:%u runs the module again.",
					  service, again->source.path, again->rule->line),
			       string_new("Remove that line."));
	if (!peer)
		return;
	doctor_problem(
		doctor, "asks_twice",
		string_new("%s would ask twice: %s:%u also runs %s.", service, peer->source.path,
			   peer->rule->line, peer->rule->target),
		app ? string_new("Run `stepupctl import`, then `stepupctl setup --replace %s`.",
				 app->services[0])
		    : string_new("Run `stepupctl import`, then remove that line."));
}

void check_stacks(struct doctor *doctor)
{
	CLEANUP(services_free) struct services services = {0};
	CLEANUP(string_free) char *unprotected = NULL;
	bool is_used = false;

	for (const struct app *app = apps; app->services[0]; app++) {
		if (app_has_rule(&doctor->files, app, rule_is_ours))
			check_app(doctor, app);
		else if (app_is_installed(&doctor->files, app))
			string_append(&unprotected, "%s%s", unprotected ? ", " : "",
				      app->services[0]);
	}
	if (!pam_dir_list(&services))
		doctor_problem(doctor, "broken_stack",
			       string_new("Cannot list " PAM_DIR ": %s.", strerror(errno)),
			       string_new("Restore that directory."));
	for (size_t i = 0; i < services.count; i++) {
		const char *service = services.entries[i]->d_name;

		/* sudo.bak and sudo~ are not services. */
		if (strpbrk(service, ".~") ||
		    !service_has_rule(&doctor->files, service, rule_is_ours))
			continue;
		is_used = true;
		check_asks_once(doctor, service);
	}
	if (!is_used)
		doctor_problem(
			doctor, "nothing_protected",
			string_new("No PAM stack runs " MODULE_NAME ", so nothing is protected."),
			string_new("Run `%sstepupctl init`.", suggest_sudo()));
	else if (unprotected)
		doctor_note(doctor, "unprotected",
			    string_new("These ask for no second factor: %s.", unprotected),
			    string_new("To protect one, run `stepupctl setup NAME`."));
}

static void check_sudo_option(struct doctor *doctor, const char *name, const json_t *value)
{
	static const struct {
		const char *name;
		const char *consequence;
	} needed[] = {
		{"pam_acct_mgmt", "cached and NOPASSWD sudo never ask for a code"},
		{"pam_session", "the check just before the command is skipped"},
		{"pam_ruser", "sudo does not tell the module who is asking"},
	};
	const struct app *sudo = app_find("sudo");
	const char *service = json_string_value(value);

	for (size_t i = 0; i < ARRAY_LEN(needed); i++) {
		if (strcmp(name, needed[i].name) == 0 && json_is_false(value))
			doctor_problem(
				doctor, "sudoers",
				string_new("sudoers has `!%s`, so %s.", name,
					   needed[i].consequence),
				string_new("Find it with `grep -r %s /etc/sudoers*`, and remove "
					   "it with visudo.",
					   name));
	}
	if (strcmp(name, "passprompt_override") == 0 && json_is_true(value))
		doctor_note(
			doctor, "sudoers",
			string_new("sudoers has `passprompt_override`, so sudo asks for the code "
				   "with its password prompt."),
			string_new("Remove it with visudo."));
	if (service && string_starts(name, "pam_") && string_ends(name, "_service") &&
	    !strchr(service, '/') && app_find(service) != sudo)
		check_service(doctor, sudo, service);
}

void check_sudoers(struct doctor *doctor)
{
	const json_t *defaults = json_object_get(doctor->sudoers, "Defaults");

	if (!doctor_protected(doctor, "sudo"))
		return;
	if (!doctor->sudoers)
		doctor_note(doctor, "sudoers",
			    string_new("sudoers was not checked: cvtsudoers is missing, or cannot "
				       "read it."),
			    string_new("Run `visudo -c`, and look for `!pam_acct_mgmt` and "
				       "`pam_service` yourself."));
	for (size_t d = 0; d < json_array_size(defaults); d++) {
		const json_t *options = json_object_get(json_array_get(defaults, d), "Options");

		for (size_t o = 0; o < json_array_size(options); o++) {
			void *pair = json_object_iter(json_array_get(options, o));

			if (pair)
				check_sudo_option(doctor, json_object_iter_key(pair),
						  json_object_iter_value(pair));
		}
	}
}
