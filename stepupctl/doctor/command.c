/* `stepupctl doctor`: runs every check, and reports each finding with its fix. */
#include "../cli/commands.h"

#include "../cli/output.h"
#include "../system/sudoers.h"
#include "base/wrap.h"
#include "doctor.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
	LABEL_WIDTH = 8
};

static void finding_free(struct finding *finding)
{
	free(finding->message);
	free(finding->fix);
}

static void finding_add(void *context, struct finding finding)
{
	struct doctor *doctor = context;

	if (json_object_get(doctor->messages, finding.message)) {
		finding_free(&finding);
		return;
	}
	/* Unchecked, because a name in it need not be UTF-8. */
	(void)json_object_set_new_nocheck(doctor->messages, finding.message, json_true());
	doctor->findings = array_grow(doctor->findings, doctor->finding_count, sizeof(finding));
	doctor->findings[doctor->finding_count++] = finding;
}

void doctor_problem(struct doctor *doctor, const char *id, char *message, char *fix)
{
	finding_add(doctor, (struct finding){id, true, message, fix});
}

void doctor_note(struct doctor *doctor, const char *id, char *message, char *fix)
{
	finding_add(doctor, (struct finding){id, false, message, fix});
}

static void check_hazards(struct doctor *doctor)
{
	const struct finding_sink findings = {finding_add, doctor};

	hazards_find_unprotected(&doctor->view, &findings);
	hazards_find_broken_apps(&doctor->view, &findings);
}

/* Causes before their effects: a lost key is why an admin is locked out. */
static void (*const checks[])(struct doctor *doctor) = {
	check_files,    check_fleet,  check_store,   check_config, check_bypass,
	check_rollback, check_stacks, check_sudoers, check_sshd,   check_hazards,
	check_daemons,  check_admins, check_clock,
};

static void doctor_free(struct doctor *doctor)
{
	for (size_t i = 0; i < doctor->finding_count; i++)
		finding_free(&doctor->findings[i]);
	free(doctor->findings);
	json_decref(doctor->messages);
	json_decref(doctor->sudoers);
	view_free(&doctor->view);
	admins_free(&doctor->admins);
	changes_free(&doctor->files);
	config_free(&doctor->config);
}

static void report_json(const struct doctor *doctor, size_t problems)
{
	json_t *findings = json_array();

	for (size_t i = 0; i < doctor->finding_count; i++) {
		const struct finding *finding = &doctor->findings[i];

		json_add(findings,
			 json_pack("{s:s, s:s, s:o, s:o}", "id", finding->id, "severity",
				   finding->is_problem ? "problem" : "note", "message",
				   json_text(finding->message), "fix", json_text(finding->fix)));
	}
	print_json(json_pack("{s:b, s:o}", "ok", problems == 0, "findings", findings));
}

static void print_labelled(const char *label, const char *text)
{
	unsigned columns = wrap_columns(STDOUT_FILENO);
	CLEANUP(string_free) char *lines = string_new("%s", SHOWN(text));

	wrap_text(lines, columns > 2 * LABEL_WIDTH ? columns - LABEL_WIDTH - 1 : 0);
	for (char *rest = lines; rest; label = "")
		printf("%*s %s\n", LABEL_WIDTH, label, strsep(&rest, "\n"));
}

static void print_findings(const struct doctor *doctor, bool problems)
{
	for (size_t i = 0; i < doctor->finding_count; i++) {
		const struct finding *finding = &doctor->findings[i];

		if (finding->is_problem != problems)
			continue;
		print_labelled(problems ? "Problem:" : "Note:", finding->message);
		print_labelled(problems ? "Fix:" : "", finding->fix);
		putchar('\n');
	}
}

static void report_text(const struct doctor *doctor, size_t problems)
{
	/* Problems last, so that they are on the screen when the command ends. */
	print_findings(doctor, false);
	print_findings(doctor, true);
	if (problems == 0)
		puts("No problems found.");
	else
		printf("%zu problem%s found.\n", problems, plural(problems));
}

static enum status run_doctor(const struct invocation *invocation)
{
	CLEANUP(doctor_free)
	struct doctor doctor = {.sudoers = sudoers_read(), .messages = check_alloc(json_object())};
	size_t problems = 0;

	config_load(&doctor.config);
	doctor.view = (struct view){.files = &doctor.files, .config = &doctor.config};
	admins_find(doctor.sudoers, &doctor.admins);
	for (size_t i = 0; i < ARRAY_LEN(checks); i++)
		checks[i](&doctor);
	for (size_t i = 0; i < doctor.finding_count; i++)
		problems += doctor.findings[i].is_problem;
	if (invocation->json)
		report_json(&doctor, problems);
	else
		report_text(&doctor, problems);
	return problems == 0 ? STATUS_DONE : STATUS_REFUSED;
}

const struct command command_doctor = {
	.name = "doctor",
	.for_root = true,
	.summary = "Find what is wrong or unprotected, and say how to fix it",
	.details =
		"It checks the PAM stacks, other ways in and to root, sudoers, sshd, SELinux, the\n"
		"files, the store, the admins, the bypass and the clock. A problem makes the\n"
		"exit status 1; a note does not.",
	.run = run_doctor,
};
