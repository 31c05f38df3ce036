/* `stepupctl setup`: the command line. */
#include "../cli/commands.h"

#include "dialog.h"
#include "rollback.h"

#define APP_NAMES "sudo, sshd, su, doas, login, passwd, polkit-1 and cockpit"

static enum status read_arguments(const struct invocation *invocation, struct setup *setup)
{
	setup->undo = flag_given(invocation, "undo");
	setup->all = flag_given(invocation, "all");
	setup->replace = flag_given(invocation, "replace");
	setup->require_code = flag_given(invocation, "require-code");
	for (char *const *name = invocation->operands; *name; name++) {
		const struct app *app = app_find(*name);

		if (!app)
			return fail_usage(invocation, "Setup knows " APP_NAMES ", but not `%.64s`.",
					  *name);
		setup->named[app - apps] = true;
	}
	if (setup->all && (!setup->undo || invocation->operand_count > 0))
		return fail_usage(invocation, "--all needs --undo, and takes no service.");
	if (setup->undo && (setup->replace || setup->require_code))
		return fail_usage(invocation,
				  "--undo reverts everything that setup did to a service, so it "
				  "takes no --replace or --require-code.");
	if (setup->require_code && invocation->operand_count > 0 &&
	    !setup->named[app_find("sshd") - apps])
		return fail_usage(invocation,
				  "--require-code is for sshd, which you did not name.");
	if (flag_given(invocation, "wait"))
		return fail_usage(invocation, "--wait needs --roll-back.");
	if (setup->undo && flag_given(invocation, "confirm-within"))
		return fail_usage(invocation,
				  "--undo does not roll back, so it takes no --confirm-within.");
	return dialog_read_deadline(invocation, &setup->journal.within_s) ? STATUS_DONE
									  : STATUS_USAGE;
}

static void command_describe(const struct invocation *invocation, struct setup *setup)
{
	char *out = setup->journal.command;

	message_format(out, JOURNAL_COMMAND_SIZE, "stepupctl setup");
	for (size_t i = 0; i < APP_COUNT; i++) {
		if (setup->named[i])
			message_append(out, JOURNAL_COMMAND_SIZE, " %s", apps[i].services[0]);
	}
	message_append(out, JOURNAL_COMMAND_SIZE, "%s%s", setup->replace ? " --replace" : "",
		       flag_given(invocation, "require-code") ? " --require-code" : "");
}

static size_t flags_count(const struct invocation *invocation)
{
	size_t count = 0;

	for (size_t i = 0; i < FLAGS_MAX; i++)
		count += invocation->values[i] != NULL;
	return count;
}

/* --confirm and --roll-back. */
static enum status confirm_or_roll_back(const struct invocation *invocation)
{
	CLEANUP(plan_free) struct plan plan = {0};
	bool confirms = flag_given(invocation, "confirm");
	bool waits = !confirms && flag_given(invocation, "wait");
	bool changed = true;
	bool done = false;
	/* One of the two, and perhaps --wait or a harmless --yes. */
	size_t flags_allowed = 1 + (waits ? 1U : 0) + (flag_given(invocation, "yes") ? 1U : 0);

	if (invocation->operand_count > 0 || flags_count(invocation) != flags_allowed)
		return fail_usage(invocation, "--%s takes no service and no other option.",
				  confirms ? "confirm" : "roll-back");
	if (waits) {
		changed = false;
		done = rollback_wait(&plan, &changed);
	} else {
		SCOPED(fd_close) int lock = rollback_lock();

		done = confirms ? rollback_confirm(&plan) : rollback_now(&plan);
	}
	dialog_show_warnings(&plan);
	if (!done)
		return fail(invocation, plan.reason, "%s", plan.refusal);
	if (invocation->json)
		print_json(json_pack("{s:b}", "changed", changed));
	else if (confirms)
		puts("Confirmed: the change stays.");
	else
		puts(changed ? "Rolled back: the files are as they were before the change."
			     : "No change is waiting to be confirmed.");
	return STATUS_DONE;
}

static enum status run_setup(const struct invocation *invocation)
{
	CLEANUP(setup_free) struct setup setup = {0};
	bool dry_run = flag_given(invocation, "dry-run");

	if (flag_given(invocation, "confirm") || flag_given(invocation, "roll-back"))
		return confirm_or_roll_back(invocation);

	enum status status = read_arguments(invocation, &setup);

	if (status != STATUS_DONE)
		return status;
	command_describe(invocation, &setup);
	if (!setup_prepare(&setup))
		return dialog_refuse(invocation, &setup.plan);
	if (!invocation->json)
		dialog_show_diff(stdout, &setup.plan);
	else if (!dry_run && !flag_given(invocation, "yes"))
		dialog_show_diff(stderr, &setup.plan);
	status = dialog_apply(invocation, &setup);
	if (status == STATUS_DONE && invocation->json)
		print_json(dialog_json(&setup, dry_run));
	else if (status == STATUS_DONE)
		dialog_report(&setup, dry_run);
	return status;
}

const struct command command_setup = {
	.name = "setup",
	.operands = "[SERVICE...]",
	.operands_max = -1,
	.for_root = true,
	.summary = "Add the module to PAM stacks, or remove it",
	.details =
		"The services are " APP_NAMES ".\n"
		"The default is sudo and sshd; with --replace, those that run another MFA module;\n"
		"with --undo, all. It shows a diff and asks before it writes. It refuses a change\n"
		"that would lock out you or every admin.",
	.flags = {{"dry-run", NULL, "show the diff and change nothing"},
		  {"yes", NULL, "do not ask"},
		  {"require-code", NULL, "sshd: ask for a code after an SSH key too"},
		  {"replace", NULL, "disable other MFA modules"},
		  {"undo", NULL, "revert what setup did; your own edits stay"},
		  {"all", NULL, "with --undo: remove hand-written lines too, everywhere"},
		  {"confirm-within", "TIME", "roll back unless --confirm follows in time"},
		  {"confirm", NULL, "keep the change; over SSH, run this in a new login"},
		  {"roll-back", NULL, "restore the files of an unconfirmed change now"},
		  {"wait", NULL, "with --roll-back: wait for the deadline first"}},
	.run = run_setup,
};
