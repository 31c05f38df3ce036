/* `stepupctl doctor`: runs every check, and reports each finding with its fix. */
#include "../commands.h"

#include "../output.h"
#include "../setup/sudoers.h"
#include "doctor.h"

#include <stdlib.h>
#include <string.h>

/* Causes before their effects: a lost key is why an admin is locked out. */
static void (*const checks[])(struct exam *exam) = {
	check_files,  check_store,   check_config, check_bypass, check_rollback,
	check_stacks, check_sudoers, check_sshd,   check_admins, check_clock,
};

static void finding_free(struct finding *finding)
{
	free(finding->message);
	free(finding->fix);
}

static void finding_add(struct exam *exam, struct finding finding)
{
	for (size_t i = 0; i < exam->finding_count; i++) {
		if (strcmp(exam->findings[i].message, finding.message) == 0) {
			finding_free(&finding);
			return;
		}
	}
	exam->findings = array_grow(exam->findings, exam->finding_count, sizeof(finding));
	exam->findings[exam->finding_count++] = finding;
}

void exam_problem(struct exam *exam, const char *id, char *message, char *fix)
{
	finding_add(exam, (struct finding){id, true, message, fix});
}

void exam_note(struct exam *exam, const char *id, char *message, char *fix)
{
	finding_add(exam, (struct finding){id, false, message, fix});
}

static void exam_free(struct exam *exam)
{
	for (size_t i = 0; i < exam->finding_count; i++)
		finding_free(&exam->findings[i]);
	free(exam->findings);
	json_decref(exam->sudoers);
	admins_free(&exam->admins);
	changes_free(&exam->files);
	config_free(&exam->config);
}

static void report_json(const struct exam *exam, size_t problems)
{
	json_t *findings = json_array();

	for (size_t i = 0; i < exam->finding_count; i++) {
		const struct finding *finding = &exam->findings[i];

		json_add(findings,
			 json_pack("{s:s, s:s, s:o, s:o}", "id", finding->id, "severity",
				   finding->is_problem ? "problem" : "note", "message",
				   json_text(finding->message), "fix", json_text(finding->fix)));
	}
	print_json(json_pack("{s:b, s:o}", "ok", problems == 0, "findings", findings));
}

static void print_findings(const struct exam *exam, bool problems)
{
	for (size_t i = 0; i < exam->finding_count; i++) {
		const struct finding *finding = &exam->findings[i];

		if (finding->is_problem == problems)
			printf("%8s %s\n%8s %s\n\n",
			       problems ? "Problem:" : "Note:", SHOWN(finding->message),
			       problems ? "Fix:" : "", SHOWN(finding->fix));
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
	CLEANUP(exam_free) struct exam exam = {.sudoers = sudoers_read()};
	size_t problems = 0;

	config_load(&exam.config);
	admins_find(exam.sudoers, &exam.admins);
	for (size_t i = 0; i < ARRAY_LEN(checks); i++)
		checks[i](&exam);
	for (size_t i = 0; i < exam.finding_count; i++)
		problems += exam.findings[i].is_problem;
	(invocation->json ? report_json : report_text)(&exam, problems);
	return problems == 0 ? STATUS_DONE : STATUS_REFUSED;
}

const struct command command_doctor = {
	.name = "doctor",
	.for_root = true,
	.summary = "Find what is wrong or unprotected, and say how to fix it",
	.details =
		"It checks the PAM stacks, sudoers, sshd, the files, the store, the admins, the\n"
		"kill switch and the clock. A problem makes the exit status 1; a note does not.",
	.run = run_doctor,
};
