/* Turns what was asked for into a plan. */
#include "setup.h"

#include "../cli/xalloc.h"
#include "../pam/dir.h"
#include "base/paths.h"
#include "base/text.h"
#include "guard.h"
#include "hazards.h"
#include "polkit.h"
#include "prompt.h"
#include "rollback.h"
#include "sudo_rs.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

void setup_free(struct setup *setup)
{
	plan_free(&setup->plan);
}

bool setup_names_any(const struct setup *setup)
{
	for (size_t i = 0; i < APP_COUNT; i++) {
		if (setup->named[i])
			return true;
	}
	return false;
}

/* Warns of problems, and of the notes on includes, which setup causes. doctor lists the rest. */
static void warn_of_finding(void *plan, struct finding finding)
{
	if (finding.is_problem || strcmp(finding.id, "included_stack") == 0)
		plan_warn(plan, string_new("%s %s", finding.message, finding.fix));
	free(finding.message);
	free(finding.fix);
}

/* `config` is NULL for an undo. */
static void warn_of_hazards(struct plan *plan, const struct config *config)
{
	CLEANUP(view_free) struct view after = {.files = &plan->changes, .config = config};
	const struct finding_sink warnings = {warn_of_finding, plan};

	hazards_find_unprotected(&after, &warnings);
	if (config)
		hazards_find_broken_apps(&after, &warnings);
}

/* Undoes the changes outside an application's PAM files. */
static bool undo_settings(struct plan *plan, const struct app *app)
{
	plan_prompt_undo(plan, app);
	if (app_is(app, "sudo"))
		plan_sudo_rs_undo(plan);
	if (app_is(app, "polkit-1"))
		plan_polkit_undo(plan);
	return !app_is(app, "sshd") || plan_sshd_undo(plan);
}

static bool prepare_undo(struct setup *setup)
{
	struct plan *plan = &setup->plan;
	bool every_app = !setup_names_any(setup);

	if (setup->all && !plan_undo_all(plan))
		return false;
	for (size_t i = 0; i < APP_COUNT && !setup->all; i++) {
		if ((every_app || setup->named[i]) && !plan_undo(plan, &apps[i]))
			return false;
	}
	if (!plan_check_undo(plan, setup->all))
		return false;
	for (size_t i = 0; i < APP_COUNT; i++) {
		if ((every_app || setup->named[i]) && !undo_settings(plan, &apps[i]))
			return false;
	}
	if (!guard_undo(plan, every_app ? NULL : setup->named))
		return false;
	warn_of_hazards(plan, NULL);
	return true;
}

static bool installation_is_usable(struct plan *plan, const struct config *config)
{
	static const char *const needed[] = {MODULE_FILE, HELPER_FILE, EXTRAS_FILE, ADMIN_FILE};

	for (size_t i = 0; i < ARRAY_LEN(needed); i++) {
		if (access(needed[i], F_OK) == 0)
			continue;
		return plan_fail(plan, REASON_SYSTEM_ERROR,
				 string_new("%s is missing, so everyone would be refused. "
					    "Reinstall pam_stepup, then try again.",
					    needed[i]));
	}
	if (config->error_count > 0)
		return plan_refuse(plan, string_new("The configuration has an error. Fix it with "
						    "`stepupctl config edit`, then try again: %s",
						    config_error(config, 0)));
	return true;
}

/* Whether sshd takes a key and another module's code today, and no password with them. */
static bool is_key_plus_code(struct changes *files)
{
	CLEANUP(view_free) struct view today = {.files = files};
	struct sshd_settings sshd;

	return service_has_rule(files, "sshd", rule_is_peer) && view_sshd(&today, NULL, &sshd) &&
	       sshd_wants_key_and_more(&sshd) &&
	       access_passes_with(view_access(&today, "sshd", &subject_with_everything),
				  WITH_KEY | WITH_PEER);
}

/* Reads the files apart from the plan, which writes them in the order in which it read them. */
static bool choose_apps(struct setup *setup)
{
	CLEANUP(changes_free) struct changes files = {0};
	bool by_default = !setup_names_any(setup);

	for (size_t i = 0; i < APP_COUNT; i++) {
		const struct app *app = &apps[i];

		if (setup->named[i] && !app_is_installed(&files, app))
			return plan_refuse(&setup->plan,
					   string_new("%s is not installed: there is no " PAM_DIR
						      "/%s. Install it, or leave it out.",
						      app->services[0], app->services[0]));
		if (by_default && setup->replace)
			setup->named[i] = app_has_rule(&files, app, rule_is_peer);
		else if (by_default)
			setup->named[i] = app->is_default && app_is_installed(&files, app);
	}
	if (setup->require_code && !setup->named[app_find("sshd") - apps])
		return plan_refuse(&setup->plan,
				   string_new("--require-code is for sshd. Name it."));
	/* Running setup again must never take the code away from key logins. */
	setup->require_code |= service_has_rule(&files, "sshd", rule_is_after_key) ||
			       (setup->replace && is_key_plus_code(&files));
	if (setup_names_any(setup))
		return true;
	if (!setup->replace)
		return plan_refuse(&setup->plan,
				   string_new("Neither sudo nor sshd is installed. Name "
					      "the services to protect."));
	plan_warn(&setup->plan, string_new("No other MFA module was found in sudo, sshd, su, doas, "
					   "login, polkit or cockpit."));
	return true;
}

static bool prepare_app(struct setup *setup, const struct config *config, const struct app *app)
{
	bool is_sshd = app_is(app, "sshd");
	struct options options;

	config_options(config, app->services[0], &options);
	setup->has_sshd_goal |= is_sshd;
	if (is_sshd && !plan_sshd(&setup->plan, &options.policy, setup->replace,
				  setup->require_code, &setup->sshd_goal))
		return false;
	if ((setup->replace && !plan_prompt(&setup->plan, config, app)) ||
	    (app_is(app, "sudo") && !plan_sudo_rs(&setup->plan)) ||
	    (app_is(app, "polkit-1") && !plan_polkit(&setup->plan)))
		return false;
	return plan_protect(&setup->plan, app, setup->replace, is_sshd && setup->require_code);
}

/* The configuration as it will be. */
static bool config_prepare(struct setup *setup, struct config *config)
{
	config_load(config);
	if (setup->grace_s == 0)
		return true;

	struct change *file = changes_open(&setup->plan.changes, GRACE_FILE);

	if (!file)
		return plan_cannot_read(&setup->plan, GRACE_FILE);
	string_replace(
		&file->after,
		string_new("# Written by `stepupctl init`. Delete this file once everyone has "
			   "enrolled:\n# until then each new account gets this long too.\n"
			   "[policy]\ngrace = %s\n",
			   duration_format(setup->grace_s, (char[DURATION_SIZE]){0})));

	CLEANUP(string_free) char *text = string_new("%s", file->after);

	config_parse(config, GRACE_FILE, text, strlen(text));
	return true;
}

static bool draft(struct setup *setup, struct config *config)
{
	if (!config_prepare(setup, config) || !installation_is_usable(&setup->plan, config) ||
	    !choose_apps(setup))
		return false;
	for (size_t i = 0; i < APP_COUNT; i++) {
		if (setup->named[i] && !prepare_app(setup, config, &apps[i]))
			return false;
	}
	if (setup->has_sshd_goal && !plan_sshd_predict(&setup->plan, &setup->sshd_goal))
		return false;
	return !changes_are_pending(&setup->plan.changes) || rollback_none_pending(&setup->plan);
}

bool setup_draft(struct setup *setup)
{
	CLEANUP(config_free) struct config config = {0};

	return draft(setup, &config);
}

bool setup_prepare(struct setup *setup)
{
	CLEANUP(config_free) struct config config = {0};

	if (setup->undo)
		return prepare_undo(setup);
	if (!draft(setup, &config))
		return false;
	warn_of_hazards(&setup->plan, &config);
	if (changes_are_pending(&setup->plan.changes))
		return guard_setup(&setup->plan, &config, setup->named);
	/* "Nothing to change" must mean that it works. */
	return !setup->has_sshd_goal || plan_sshd_verify(&setup->plan, &setup->sshd_goal);
}
