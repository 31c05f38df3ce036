/* `stepupctl setup`: the command line, the question, and the report. */
#include "../commands.h"

#include "../output.h"
#include "../terminal.h"
#include "diff.h"
#include "memory.h"
#include "setup.h"

#include <string.h>

#define HOST_NAMES "sudo, sshd, su, doas, login, passwd and polkit-1"

static enum status read_arguments(const struct invocation *invocation, struct setup *setup)
{
	setup->undo = flag_given(invocation, "undo");
	setup->all = flag_given(invocation, "all");
	setup->replace = flag_given(invocation, "replace");
	setup->require_code = flag_given(invocation, "require-code");
	for (char *const *name = invocation->operands; *name; name++) {
		const struct host *host = host_find(*name);

		if (!host)
			return fail_usage(invocation,
					  "Setup knows " HOST_NAMES ", but not `%.64s`.", *name);
		setup->named[host - hosts] = true;
	}
	if (setup->all && (!setup->undo || invocation->operand_count > 0))
		return fail_usage(invocation, "--all goes with --undo, and with no service.");
	if (setup->undo && (setup->replace || setup->require_code))
		return fail_usage(invocation,
				  "--undo takes back everything that setup did to a "
				  "service, so it takes no --replace or --require-code.");
	if (setup->require_code && invocation->operand_count > 0 &&
	    !setup->named[host_find("sshd") - hosts])
		return fail_usage(invocation,
				  "--require-code is for sshd, which you did not name.");
	return STATUS_DONE;
}

static void show_diff(FILE *out, const struct plan *plan)
{
	for (const struct change *change = plan->changes.first; change; change = change->next)
		diff_write(out, change->path, change->before, change->after);
	(void)fflush(out);
}

/* Those that have not been shown yet. */
static void show_warnings(const struct plan *plan, size_t *shown)
{
	for (; *shown < plan->warning_count; ++*shown)
		complain("Warning: %s", plan->warnings[*shown]);
}

static enum status refuse(const struct invocation *invocation, const struct plan *plan)
{
	bool is_clean = true;

	for (const struct change *change = plan->changes.first; change; change = change->next)
		is_clean = is_clean && !change->is_written;

	enum status status = fail(invocation, plan->reason, "%s%s",
				  is_clean ? "Nothing was changed. " : "", plan->refusal);

	if (plan->by_hand)
		(void)fprintf(stderr, "\n%s", plan->by_hand);
	return status;
}

static json_t *change_json(const struct change *change)
{
	CLEANUP(string_free) char *diff = NULL;
	size_t len = 0;
	FILE *out = allocated(open_memstream(&diff, &len));

	diff_write(out, change->path, change->before, change->after);
	if (fclose(out) != 0)
		return NULL;
	return json_pack("{s:o, s:s, s:s}", "path", json_text(change->path), "action",
			 change_action(change), "diff", diff);
}

static void report_json(const struct setup *setup, bool dry_run)
{
	static const char *const reloads[] = {[RELOAD_FAILED] = "reload_failed",
					      [RELOAD_NOT_RUNNING] = "not_running",
					      [RELOAD_DONE] = "reloaded"};
	const struct plan *plan = &setup->plan;
	json_t *files = json_array();
	json_t *warnings = json_array();

	for (const struct change *change = plan->changes.first; change; change = change->next) {
		if (change_is_pending(change))
			json_add(files, change_json(change));
	}
	for (size_t i = 0; i < plan->warning_count; i++)
		json_add(warnings, json_text(plan->warnings[i]));
	print_json(json_pack("{s:b, s:b, s:o, s:o, s:s}", "changed",
			     changes_are_pending(&plan->changes), "dry_run", dry_run, "files",
			     files, "warnings", warnings, "sshd",
			     setup->tried_reload ? reloads[setup->reload] : "unchanged"));
}

static void report_text(const struct setup *setup, bool dry_run)
{
	size_t count = 0;

	for (const struct change *change = setup->plan.changes.first; change; change = change->next)
		count += change_is_pending(change);
	if (count == 0) {
		puts(setup->undo ? "Nothing to undo." : "Nothing to change.");
	} else if (dry_run) {
		/* Not on stdout, which stays a patch. */
		(void)fputs("This was a dry run: nothing was changed.\n", stderr);
	} else {
		printf("Changed %zu file%s%s.\n", count, plural(count),
		       setup->reload == RELOAD_DONE ? " and reloaded sshd" : "");
		if (!setup->undo)
			puts("Keep a root shell open until you have tried it from another "
			     "terminal.\n"
			     "`stepupctl doctor` checks it; `stepupctl setup --undo` takes it "
			     "back.");
	}
}

static enum status confirm_and_apply(const struct invocation *invocation, struct setup *setup)
{
	bool asks = !flag_given(invocation, "yes");

	if (asks && !terminal_exists())
		return fail(
			invocation, REASON_NO_TERMINAL,
			"Nothing was changed, because there is no terminal to ask at. Add --yes "
			"to go ahead.");
	if (asks && !terminal_confirm("Make these changes?"))
		return fail(invocation, REASON_CANCELLED, "Nothing was changed.");
	return setup_apply(setup) ? STATUS_DONE : refuse(invocation, &setup->plan);
}

static enum status run_setup(const struct invocation *invocation)
{
	CLEANUP(setup_free) struct setup setup = {0};
	bool dry_run = flag_given(invocation, "dry-run");
	enum status status = read_arguments(invocation, &setup);
	size_t warnings_shown = 0;

	if (status != STATUS_DONE)
		return status;
	if (!setup_prepare(&setup))
		return refuse(invocation, &setup.plan);
	if (!invocation->json)
		show_diff(stdout, &setup.plan);
	else if (!dry_run && !flag_given(invocation, "yes"))
		show_diff(stderr, &setup.plan);
	show_warnings(&setup.plan, &warnings_shown);
	if (!dry_run && changes_are_pending(&setup.plan.changes))
		status = confirm_and_apply(invocation, &setup);
	if (status != STATUS_DONE)
		return status;
	show_warnings(&setup.plan, &warnings_shown);
	(invocation->json ? report_json : report_text)(&setup, dry_run);
	return STATUS_DONE;
}

const struct command command_setup = {
	.name = "setup",
	.operands = "[SERVICE...]",
	.operands_max = -1,
	.for_root = true,
	.summary = "Add the module to PAM stacks, or take it out again",
	.details = "The services are " HOST_NAMES ".\n"
		   "With none named it sets up sudo and sshd, replaces wherever another module\n"
		   "runs, and undoes all of them. It shows a diff and asks before it writes, and\n"
		   "refuses if that would lock every admin out.",
	.flags = {{"dry-run", NULL, "show the diff and change nothing"},
		  {"yes", NULL, "do not ask"},
		  {"require-code", NULL, "sshd: ask for a code after an SSH key too"},
		  {"replace", NULL, "switch off other second-factor modules"},
		  {"undo", NULL, "take back what setup did; your own edits stay"},
		  {"all", NULL, "with --undo: remove hand-written lines too, everywhere"}},
	.run = run_setup,
};
