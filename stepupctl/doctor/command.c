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

static void finding_free(struct hazard *finding)
{
	free(finding->message);
	free(finding->fix);
}

static void finding_add(void *context, struct hazard finding)
{
	struct exam *exam = context;

	if (json_object_get(exam->messages, finding.message)) {
		finding_free(&finding);
		return;
	}
	/* Unchecked, because a name in it need not be UTF-8. */
	(void)json_object_set_new_nocheck(exam->messages, finding.message, json_true());
	exam->findings = array_grow(exam->findings, exam->finding_count, sizeof(finding));
	exam->findings[exam->finding_count++] = finding;
}

void exam_problem(struct exam *exam, const char *id, char *message, char *fix)
{
	finding_add(exam, (struct hazard){id, true, message, fix});
}

void exam_note(struct exam *exam, const char *id, char *message, char *fix)
{
	finding_add(exam, (struct hazard){id, false, message, fix});
}

static void check_hazards(struct exam *exam)
{
	const struct hazards findings = {finding_add, exam};

	hazards_of_open_ways(&exam->view, &findings);
	hazards_of_programs(&exam->view, &findings);
}

/* Causes before their effects: a lost key is why an admin is locked out. */
static void (*const checks[])(struct exam *exam) = {
	check_files,   check_store, check_config,  check_bypass,  check_rollback, check_stacks,
	check_sudoers, check_sshd,  check_hazards, check_daemons, check_admins,   check_clock,
};

static void exam_free(struct exam *exam)
{
	for (size_t i = 0; i < exam->finding_count; i++)
		finding_free(&exam->findings[i]);
	free(exam->findings);
	json_decref(exam->messages);
	json_decref(exam->sudoers);
	view_free(&exam->view);
	admins_free(&exam->admins);
	changes_free(&exam->files);
	config_free(&exam->config);
}

static void report_json(const struct exam *exam, size_t problems)
{
	json_t *findings = json_array();

	for (size_t i = 0; i < exam->finding_count; i++) {
		const struct hazard *finding = &exam->findings[i];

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

static void print_findings(const struct exam *exam, bool problems)
{
	for (size_t i = 0; i < exam->finding_count; i++) {
		const struct hazard *finding = &exam->findings[i];

		if (finding->is_problem != problems)
			continue;
		print_labelled(problems ? "Problem:" : "Note:", finding->message);
		print_labelled(problems ? "Fix:" : "", finding->fix);
		putchar('\n');
	}
}

static void report_text(const struct exam *exam, size_t problems)
{
	/* Problems last, where the eye is when the command ends. */
	print_findings(exam, false);
	print_findings(exam, true);
	if (problems == 0)
		puts("No problems found.");
	else
		printf("%zu problem%s found.\n", problems, plural(problems));
}

static enum status run_doctor(const struct invocation *invocation)
{
	CLEANUP(exam_free)
	struct exam exam = {.sudoers = sudoers_read(), .messages = allocated(json_object())};
	size_t problems = 0;

	config_load(&exam.config);
	exam.view = (struct view){.files = &exam.files, .config = &exam.config};
	admins_find(exam.sudoers, &exam.admins);
	for (size_t i = 0; i < ARRAY_LEN(checks); i++)
		checks[i](&exam);
	for (size_t i = 0; i < exam.finding_count; i++)
		problems += exam.findings[i].is_problem;
	if (invocation->json)
		report_json(&exam, problems);
	else
		report_text(&exam, problems);
	return problems == 0 ? STATUS_DONE : STATUS_REFUSED;
}

const struct command command_doctor = {
	.name = "doctor",
	.for_root = true,
	.summary = "Find what is wrong or unprotected, and say how to fix it",
	.details =
		"It checks the PAM stacks, other ways in and to root, sudoers, sshd, SELinux, the\n"
		"files, the store, the admins, the kill switch and the clock. A problem makes the\n"
		"exit status 1; a note does not.",
	.run = run_doctor,
};
