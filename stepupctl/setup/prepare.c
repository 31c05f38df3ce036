/* Turns what was asked for into a plan. */
#include "setup.h"

#include "lockout.h"
#include "memory.h"
#include "pam_dir.h"
#include "paths.h"
#include "rollback.h"
#include "sudoers.h"
#include "text.h"

#include <string.h>
#include <unistd.h>

void setup_free(struct setup *setup)
{
	plan_free(&setup->plan);
}

bool setup_names_any(const struct setup *setup)
{
	for (size_t i = 0; i < HOST_COUNT; i++) {
		if (setup->named[i])
			return true;
	}
	return false;
}

static bool prepare_undo(struct setup *setup)
{
	struct plan *plan = &setup->plan;
	bool every_host = !setup_names_any(setup);

	if (setup->all && !plan_undo_all(plan))
		return false;
	for (size_t i = 0; i < HOST_COUNT && !setup->all; i++) {
		if ((every_host || setup->named[i]) && !plan_undo(plan, &hosts[i]))
			return false;
	}
	return plan_check_undo(plan, setup->all) &&
	       (!(every_host || setup->named[host_find("sshd") - hosts]) || plan_sshd_undo(plan));
}

static bool installation_is_usable(struct plan *plan, const struct config *config)
{
	static const char *const needed[] = {MODULE_FILE, HELPER_FILE, EXTRAS_FILE};

	for (size_t i = 0; i < ARRAY_LEN(needed); i++) {
		if (access(needed[i], F_OK) == 0)
			continue;
		return plan_fail(plan, REASON_SYSTEM_ERROR,
				 string_new("%s is missing, so everyone would be refused. "
					    "Reinstall pam_stepup, then try again.",
					    needed[i]));
	}
	if (config->mistake_count > 0)
		return plan_refuse(plan, string_new("The configuration has a mistake. Mend it with "
						    "`stepupctl config edit`, then try again: %s",
						    config_mistake(config, 0)));
	return true;
}

/* With its own reading of the files, so that the plan's order of writing stays the plan's. */
static bool choose_hosts(struct setup *setup)
{
	CLEANUP(changes_free) struct changes files = {0};
	bool by_default = !setup_names_any(setup);

	for (size_t i = 0; i < HOST_COUNT; i++) {
		const struct host *host = &hosts[i];

		if (setup->named[i] && !host_is_installed(&files, host))
			return plan_refuse(&setup->plan,
					   string_new("%s is not installed: there is no " PAM_DIR
						      "/%s. Install it, or leave it out.",
						      host->services[0], host->services[0]));
		if (by_default)
			setup->named[i] = setup->replace ? host_has(&files, host, rule_is_peer)
							 : host->is_default &&
								   host_is_installed(&files, host);
	}
	if (setup->require_code && !setup->named[host_find("sshd") - hosts])
		return plan_refuse(&setup->plan,
				   string_new("--require-code is for sshd. Name it."));
	/* Running setup again must never take the code away from key logins. */
	setup->require_code |= service_has(&files, "sshd", rule_is_after_key);
	if (setup_names_any(setup))
		return true;
	if (!setup->replace)
		return plan_refuse(&setup->plan,
				   string_new("Neither sudo nor sshd is installed. Name "
					      "the services to protect."));
	plan_warn(&setup->plan,
		  string_new("No host that setup knows runs another second-factor module."));
	return true;
}

static bool prepare_host(struct setup *setup, const struct config *config, const struct host *host)
{
	bool is_sshd = host_is(host, "sshd");
	struct options options;

	config_options(config, host->services[0], &options);
	setup->has_sshd_goal |= is_sshd;
	if (is_sshd &&
	    !plan_sshd(&setup->plan, &options.policy, setup->require_code, &setup->sshd_goal))
		return false;
	return plan_protect(&setup->plan, host, setup->replace, is_sshd && setup->require_code);
}

static bool strands_no_admin(struct setup *setup, const struct config *config)
{
	json_auto_t *sudoers = sudoers_read();
	CLEANUP(admins_free) struct admins admins = {0};

	admins_find(sudoers, &admins);
	for (size_t i = 0; i < HOST_COUNT; i++) {
		const struct host *host = &hosts[i];

		if (setup->named[i] && !lockout_guard(&setup->plan, config, &admins, host,
						      host_is(host, "sshd") && setup->require_code))
			return false;
	}
	return true;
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
	    !choose_hosts(setup))
		return false;
	for (size_t i = 0; i < HOST_COUNT; i++) {
		if (setup->named[i] && !prepare_host(setup, config, &hosts[i]))
			return false;
	}
	return !changes_are_pending(&setup->plan.changes) || rollback_is_settled(&setup->plan);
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
	if (changes_are_pending(&setup->plan.changes))
		return strands_no_admin(setup, &config);
	/* "Nothing to change" must mean that it works. */
	return !setup->has_sshd_goal || plan_sshd_verify(&setup->plan, &setup->sshd_goal);
}
