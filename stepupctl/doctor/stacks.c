/* The PAM stacks, and the sudoers settings that decide which of them sudo runs. */
#include "doctor.h"

#include "../cli/suggest.h"
#include "../pam/dir.h"

#include <errno.h>
#include <string.h>

const struct host *exam_protected(struct exam *exam, const char *name)
{
	const struct host *host = host_find(name);

	return host_has(&exam->files, host, rule_is_ours) ? host : NULL;
}

static char *fix_for(const struct host *host, const char *service)
{
	if (host_find(service) == host)
		return string_new("Run `stepupctl setup %s`.", host->services[0]);
	return string_new("Give " PAM_DIR "/%s the same lines as " PAM_DIR "/%s.", service,
			  host->services[0]);
}

static void check_flow(struct exam *exam, const struct host *host, const char *service,
		       enum rule_type type)
{
	CLEANUP(flow_free) struct flow flow = {0};

	if (!pam_dir_flow(&exam->files, service, type, &flow))
		return;
	if (flow.fault) {
		exam_problem(exam, "broken_stack", string_new("%s.", flow.fault),
			     string_new("Fix that line: until then libpam may refuse everyone."));
		return;
	}

	CLEANUP(string_free) char *flaw = host_inspect(host, type, &flow);

	if (flaw)
		exam_problem(exam,
			     flow_find(&flow, NULL, rule_is_our_prompt) ? "misplaced_line"
									: "missing_line",
			     string_new("%s: %s.", service, flaw), fix_for(host, service));
}

void check_service(struct exam *exam, const struct host *host, const char *service)
{
	if (!service_has(&exam->files, service, rule_is_ours)) {
		exam_problem(exam, "service_left_out",
			     string_new("%s also uses the PAM service %s, which asks for no second "
					"factor.",
					host->services[0], service),
			     fix_for(host, service));
		return;
	}
	for (enum rule_type type = TYPE_AUTH; type < TYPE_ANY; type++) {
		if (host_needs(host, type))
			check_flow(exam, host, service, type);
	}
}

static void check_host(struct exam *exam, const struct host *host)
{
	struct source source;

	for (const char *const *service = host->services; *service; service++) {
		if (pam_dir_find(&exam->files, *service, &source))
			check_service(exam, host, *service);
		else if (errno == ENOENT)
			exam_note(exam, "service_left_out",
				  string_new("There is no " PAM_DIR "/%s. If your %s uses that "
					     "service, it asks for no second factor.",
					     *service, host->services[0]),
				  string_new("Copy " PAM_DIR "/%s to it.", host->services[0]));
		else
			exam_problem(exam, "broken_stack",
				     string_new("Cannot read " PAM_DIR "/%s: %s.", *service,
						strerror(errno)),
				     string_new("Make it a plain text file of at most 1 MiB."));
	}
}

static void check_asks_once(struct exam *exam, const char *service)
{
	CLEANUP(flow_free) struct flow flow = {0};

	if (!pam_dir_flow(&exam->files, service, TYPE_AUTH, &flow))
		return;

	const struct step *ours = flow_find(&flow, NULL, rule_is_our_prompt);
	const struct step *again = ours ? flow_find(&flow, ours, rule_is_our_prompt) : NULL;
	const struct step *peer = flow_find(&flow, NULL, rule_is_peer);
	const struct host *host = host_find(service);

	/* For a host that setup knows, check_flow reports this. */
	if (again && !host)
		exam_problem(exam, "asks_twice",
			     string_new("%s would ask twice: %s:%u runs the module again.", service,
					again->source.path, again->rule->line),
			     string_new("Remove that line."));
	if (!peer)
		return;
	exam_problem(
		exam, "asks_twice",
		string_new("%s would ask twice: %s:%u also runs %s.", service, peer->source.path,
			   peer->rule->line, peer->rule->target),
		host ? string_new("Run `stepupctl import`, then `stepupctl setup --replace %s`.",
				  host->services[0])
		     : string_new("Run `stepupctl import`, then remove that line."));
}

void check_stacks(struct exam *exam)
{
	CLEANUP(services_free) struct services services = {0};
	CLEANUP(string_free) char *unprotected = NULL;
	bool is_used = false;

	for (const struct host *host = hosts; host->services[0]; host++) {
		if (host_has(&exam->files, host, rule_is_ours))
			check_host(exam, host);
		else if (host_is_installed(&exam->files, host))
			string_append(&unprotected, " %s", host->services[0]);
	}
	if (!pam_dir_list(&services))
		exam_problem(exam, "broken_stack",
			     string_new("Cannot list " PAM_DIR ": %s.", strerror(errno)),
			     string_new("Restore that directory."));
	for (size_t i = 0; i < services.count; i++) {
		const char *service = services.entries[i]->d_name;

		/* sudo.bak and sudo~ are nobody's service. */
		if (strpbrk(service, ".~") || !service_has(&exam->files, service, rule_is_ours))
			continue;
		is_used = true;
		check_asks_once(exam, service);
	}
	if (!is_used)
		exam_problem(
			exam, "nothing_protected",
			string_new("No PAM stack runs " MODULE_NAME ", so nothing is protected."),
			string_new("Run `%sstepupctl init`.", advice_sudo()));
	else if (unprotected)
		exam_note(exam, "unprotected",
			  string_new("These ask for no second factor:%s.", unprotected),
			  string_new("To protect one, run `stepupctl setup NAME`."));
}

static void check_sudo_option(struct exam *exam, const char *name, const json_t *value)
{
	static const struct {
		const char *name;
		const char *consequence;
	} needed[] = {
		{"pam_acct_mgmt", "cached and NOPASSWD sudo never ask for a code"},
		{"pam_session", "the check just before the command is skipped"},
		{"pam_ruser", "sudo does not tell the module who is asking"},
	};
	const struct host *sudo = host_find("sudo");
	const char *service = json_string_value(value);

	for (size_t i = 0; i < ARRAY_LEN(needed); i++) {
		if (strcmp(name, needed[i].name) == 0 && json_is_false(value))
			exam_problem(
				exam, "sudoers",
				string_new("sudoers has `!%s`, so %s.", name,
					   needed[i].consequence),
				string_new("Find it with `grep -r %s /etc/sudoers*`, and remove "
					   "it with visudo.",
					   name));
	}
	if (strcmp(name, "passprompt_override") == 0 && json_is_true(value))
		exam_note(exam, "sudoers",
			  string_new("sudoers has `passprompt_override`, so sudo asks for the code "
				     "with its password prompt."),
			  string_new("Remove it with visudo."));
	if (service && string_starts(name, "pam_") && string_ends(name, "_service") &&
	    !strchr(service, '/') && host_find(service) != sudo)
		check_service(exam, sudo, service);
}

void check_sudoers(struct exam *exam)
{
	const json_t *defaults = json_object_get(exam->sudoers, "Defaults");

	if (!exam_protected(exam, "sudo"))
		return;
	if (!exam->sudoers)
		exam_note(exam, "sudoers",
			  string_new("sudoers was not checked: cvtsudoers is missing, or cannot "
				     "read it."),
			  string_new("Run `visudo -c`, and look for `!pam_acct_mgmt` and "
				     "`pam_service` yourself."));
	for (size_t d = 0; d < json_array_size(defaults); d++) {
		const json_t *options = json_object_get(json_array_get(defaults, d), "Options");

		for (size_t o = 0; o < json_array_size(options); o++) {
			void *pair = json_object_iter(json_array_get(options, o));

			if (pair)
				check_sudo_option(exam, json_object_iter_key(pair),
						  json_object_iter_value(pair));
		}
	}
}
