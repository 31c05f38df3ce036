/* `stepupctl init`: enrols the admin who ran it, and protects sshd and every way to root. */
#include "../cli/commands.h"

#include "../access/lockout.h"
#include "../cli/helper.h"
#include "../cli/terminal.h"
#include "../cli/xalloc.h"
#include "../pam/dir.h"
#include "dialog.h"
#include "other_users.h"

#include <fcntl.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

enum {
	CONFIRM_WITHIN_DEFAULT_S = 10 * 60,
	GRACE_DEFAULT_S = 14 * 24 * 60 * 60,
};

struct init {
	const struct invocation *invocation;
	struct config config;
	struct options options;
	struct account admin;
	bool was_enrolled;
	FILE *out; /* For people: under --json, stdout holds the object alone. */
	struct setup setup;
};

static void init_free(struct init *init)
{
	config_free(&init->config);
	setup_free(&init->setup);
}

static enum status read_arguments(struct init *init)
{
	const struct invocation *invocation = init->invocation;
	struct setup *setup = &init->setup;

	setup->require_code = flag_given(invocation, "require-code");
	setup->journal.within_s = CONFIRM_WITHIN_DEFAULT_S;
	message_format(setup->journal.command, JOURNAL_COMMAND_SIZE, "stepupctl init%s",
		       setup->require_code ? " --require-code" : "");
	if (!dialog_read_deadline(invocation, &setup->journal.within_s) ||
	    !flag_duration(invocation, "grace", &setup->grace_s))
		return STATUS_USAGE;

	const struct setting *grace =
		config_source(&init->config, config_key_nearest("grace"), NULL);

	if (setup->grace_s > 0 && grace && strcmp(grace->file, GRACE_FILE) != 0)
		return fail(invocation, REASON_CONFLICT,
			    "%s:%u already sets `grace`. Change it there, and leave --grace out.",
			    grace->file, grace->line);
	return STATUS_DONE;
}

static enum status refuse_peer(const struct init *init, const struct app *app,
			       const struct rule *peer)
{
	const char *format = rule_import_format(peer);

	return fail(init->invocation, REASON_CONFLICT,
		    "Nothing was changed. %s already runs %s. Run `stepupctl %s%s`, then "
		    "`stepupctl setup --replace`, then `stepupctl init` again.",
		    app->services[0], peer->target, format ? "import " : "enroll yubikey",
		    format ? format : "");
}

static enum status find_apps(struct init *init)
{
	CLEANUP(changes_free) struct changes files = {0};
	CLEANUP(string_free) char *found = NULL;

	for (const struct app *app = apps; app->services[0]; app++) {
		CLEANUP(stack_free) struct stack stack = {0};

		if ((!app->reaches_root && !app_is(app, "sshd")) || !app_is_installed(&files, app))
			continue;
		if (pam_dir_stack(&files, app->services[0], TYPE_AUTH, &stack) &&
		    stack_find(&stack, NULL, rule_is_peer))
			return refuse_peer(init, app, stack_find(&stack, NULL, rule_is_peer)->rule);
		init->setup.named[app - apps] = true;
		string_append(&found, "%s%s%s", found ? ", " : "", app->services[0],
			      app_has_rule(&files, app, rule_is_ours) ? " (protected)" : "");
	}
	if (!found)
		return fail(init->invocation, REASON_CONFLICT,
			    "None of sshd, sudo, su, doas and polkit is installed. To protect the "
			    "console, run `stepupctl setup login`.");
	fprint_text(init->out, "Found: %s. The console login is left as it is.", found);
	return STATUS_DONE;
}

static enum status find_admin(struct init *init)
{
	const char *name = init->admin.name;

	if (account_by_uid(admin_uid(), &init->admin) != LOOKUP_FOUND)
		return fail(init->invocation, REASON_UNKNOWN_USER, "%s",
			    reason_text(REASON_UNKNOWN_USER));

	struct enrolment enrolment = enrolment_look_up(&init->admin);

	if (enrolment.state == ENROLMENT_FAULT)
		return fail(init->invocation, enrolment.fault, "Nothing was changed. %s",
			    reason_text(enrolment.fault));
	init->was_enrolled = enrolment.state == ENROLMENT_ACTIVE;
	(void)fprintf(init->out, "Admin: %s, who %s.\n", SHOWN(name),
		      init->was_enrolled ? "is enrolled" : "has no second factor yet");
	return STATUS_DONE;
}

/* Finds whatever would stop setup anyway, before the admin goes through enrolment. */
static enum status try_setup(struct init *init)
{
	CLEANUP(setup_free) struct setup trial = init->setup;

	return setup_draft(&trial) ? STATUS_DONE : dialog_refuse(init->invocation, &trial.plan);
}

static enum status run_printing_to(FILE *out, const struct invocation *invocation)
{
	CLEANUP(fd_close) int usual = fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0);

	if (usual < 0 || dup2(fileno(out), STDOUT_FILENO) < 0)
		return STATUS_FAULT;

	enum status status = invocation->command->run(invocation);

	return fflush(stdout) == 0 && dup2(usual, STDOUT_FILENO) >= 0 ? status : STATUS_FAULT;
}

/* As `stepupctl enroll --user NAME`, which needs no password from root. */
static enum status enrol(struct init *init)
{
	struct invocation enroll = {.command = &command_enroll};
	bool takes_app = init->options.policy.factors & FACTOR_TOTP;
	char answer[ANSWER_SIZE];

	if (!takes_app)
		return fail(init->invocation, REASON_CONFLICT,
			    "Nothing was changed, because `factors` rules out an authenticator "
			    "app. Run `stepupctl enroll --user %s KIND`, then try again.",
			    init->admin.name);
	if (!terminal_exists())
		return fail(init->invocation, REASON_NO_TERMINAL,
			    "Nothing was changed, because there is no terminal to enrol at. Run "
			    "`stepupctl enroll --user %s` at a terminal, then try again.",
			    init->admin.name);
	for (size_t i = 0; i < FLAGS_MAX && command_enroll.flags[i].name; i++) {
		if (strcmp(command_enroll.flags[i].name, "user") == 0)
			enroll.values[i] = init->admin.name;
	}
	(void)fputc('\n', init->out);
	if (run_printing_to(init->out, &enroll) != STATUS_DONE)
		return fail(init->invocation, REASON_NOT_ENROLLED,
			    "Nothing was changed. Run `stepupctl init` again.");
	if (!terminal_ask(ASK_LINE, "\nPress Enter when you have saved them: ", answer))
		return fail(init->invocation, REASON_CANCELLED,
			    "You are enrolled, but nothing is protected yet. Run `stepupctl init` "
			    "again.");
	return STATUS_DONE;
}

static enum status offer_grace(struct init *init)
{
	const struct invocation *invocation = init->invocation;
	CLEANUP(changes_free) struct changes files = {0};
	bool asks = !flag_given(invocation, "yes") && !flag_given(invocation, "dry-run") &&
		    terminal_exists();
	char answer[ANSWER_SIZE] = "";

	/* On a machine that is protected already, a grace period would only weaken it. */
	for (size_t i = 0; i < APP_COUNT; i++) {
		if (init->setup.named[i] && app_has_rule(&files, &apps[i], rule_is_ours))
			return STATUS_DONE;
	}
	if (flag_given(invocation, "grace") ||
	    config_source(&init->config, config_key_nearest("grace"), NULL))
		return STATUS_DONE;

	CLEANUP(string_free)
	char *others = other_users_refused(&init->options.policy, &init->admin);

	if (!others)
		return STATUS_DONE;
	fprint_text(
		init->out,
		"\nOthers use this machine and have no second factor: %s.\n"
		"Without a grace period they are refused at once. With one they pass as before, "
		"and are told to run `stepupctl enroll`.",
		SHOWN(others));
	for (;;) {
		if (asks && !terminal_ask(ASK_LINE, "Give each of them 14 days? [Y/n] ", answer))
			return fail(invocation, REASON_CANCELLED, "Nothing was changed.");

		const char *word = text_trim(answer);

		if (strncasecmp(word, "yes", strlen(word)) == 0)
			break;
		if (strncasecmp(word, "no", strlen(word)) == 0)
			return STATUS_DONE;
	}
	init->setup.grace_s = GRACE_DEFAULT_S;
	fprint_text(init->out,
		    "Each gets 14 days. Someone with no password needs `stepupctl invite NAME`.");
	return STATUS_DONE;
}

static void show_files(const struct init *init)
{
	const struct plan *plan = &init->setup.plan;

	if (changes_are_pending(&plan->changes))
		(void)fputs("\nFiles (`stepupctl init --dry-run` shows the diff):\n", init->out);
	for (const struct change *change = plan->changes.first; change; change = change->next) {
		if (change_is_pending(change))
			(void)fprintf(init->out, "  %-7s%s\n", change_action(change),
				      SHOWN(change->path));
	}
}

static enum status protect(struct init *init)
{
	struct setup *setup = &init->setup;
	bool dry_run = flag_given(init->invocation, "dry-run");
	/* A dry run enrols nobody, so the lockout check would always refuse a new admin. */
	bool planned = dry_run && !init->was_enrolled ? setup_draft(setup) : setup_prepare(setup);

	if (!planned)
		return dialog_refuse(init->invocation, &setup->plan);
	if (dry_run)
		dialog_show_diff(init->out, &setup->plan);
	else
		show_files(init);
	return dialog_apply(init->invocation, setup);
}

static enum status run_steps(struct init *init)
{
	enum status status = read_arguments(init);

	if (status == STATUS_DONE)
		status = find_apps(init);
	if (status == STATUS_DONE)
		status = try_setup(init);
	if (status == STATUS_DONE)
		status = find_admin(init);
	if (status == STATUS_DONE && !init->was_enrolled &&
	    !flag_given(init->invocation, "dry-run"))
		status = enrol(init);
	if (status == STATUS_DONE)
		status = offer_grace(init);
	return status == STATUS_DONE ? protect(init) : status;
}

static enum status run_init(const struct invocation *invocation)
{
	CLEANUP(init_free)
	struct init init = {.invocation = invocation, .out = invocation->json ? stderr : stdout};
	bool dry_run = flag_given(invocation, "dry-run");

	config_load(&init.config);
	config_options(&init.config, NULL, &init.options);

	enum status status = run_steps(&init);

	if (status != STATUS_DONE)
		return status;
	if (!invocation->json) {
		dialog_report(&init.setup, dry_run);
		return STATUS_DONE;
	}

	json_t *result = dialog_json(&init.setup, dry_run);

	json_put(result, "user", json_text(init.admin.name));
	if (!init.was_enrolled)
		json_put(result, "changed", json_true());
	print_json(result);
	return STATUS_DONE;
}

const struct command command_init = {
	.name = "init",
	.for_root = true,
	.summary = "Enrol yourself, and protect SSH and every way to root",
	.details =
		"It enrols the admin who ran it, with no password needed, and adds the module to\n"
		"sshd, sudo, su, doas and polkit. The console login is left alone. The change\n"
		"rolls back unless `stepupctl setup --confirm` follows. It is safe to repeat.",
	.flags = {{"dry-run", NULL, "show the diff; change nothing and enrol nobody"},
		  {"yes", NULL, "do not ask; others get 14 days of grace"},
		  {"require-code", NULL, "sshd: ask for a code after an SSH key too"},
		  {"grace", "TIME", "how long others have to enrol; 0 for no grace period"},
		  {"confirm-within", "TIME", "the time to confirm (default 10m); 0: no rollback"}},
	.run = run_init,
};
