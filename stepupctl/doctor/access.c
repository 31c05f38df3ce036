/* Whether people can get in: what sshd really does, and which admins would be refused. */
#include "doctor.h"

#include "../access/stale_dropin.h"
#include "../cli/suggest.h"
#include "../system/login_methods.h"
#include "../system/sshd_dropin.h"
#include "../system/sshd_scan.h"

#include <string.h>

/* `whom` is " for NAME", or empty. False after a problem. */
static bool check_sshd_settings(struct doctor *doctor, const struct sshd_settings *settings,
				const char *whom, const char *fix)
{
	const char *problem = NULL;

	if (!settings->uses_pam)
		problem = "`UsePAM no`, so it never runs the module";
	else if (strcmp(settings->service, "sshd") != 0)
		problem = "a PAMServiceName other than sshd, so it runs another stack";
	else if (strstr(settings->methods, "password") && !sshd_methods_can_prompt(settings))
		problem =
			"AuthenticationMethods that need the password method, which cannot ask for "
			"a code";
	else if (!settings->prompts && dropin_is_needed(settings, DROPIN_KEEP_METHODS))
		problem = "`KbdInteractiveAuthentication no`, so it cannot ask for a code";
	if (problem)
		doctor_problem(doctor, "sshd", string_new("sshd has%s %s.", whom, problem),
			       string_new("%s", fix));
	return !problem;
}

static void check_sshd_matches(struct doctor *doctor, const struct policy *policy,
			       bool requires_code)
{
	CLEANUP(sshd_scan_free) struct sshd_scan scan = {0};

	sshd_scan(&scan);
	if (!scan.in_match)
		return;

	CLEANUP(string_free) char *fix = NULL;

	fix = string_new("Fix the Match block at %s, or a later one.", scan.in_match);
	doctor_note(doctor, "sshd",
		    string_new("%s changes how some people log in. Only admins were checked.",
			       scan.in_match),
		    string_new("Check others with `sshd -T -C user=NAME,addr=ADDRESS`."));
	for (size_t i = 0; i < doctor->admins.count; i++) {
		const struct account *user = &doctor->admins.list[i].account;
		CLEANUP(string_free) char *whom = string_new(", for %s,", user->name);
		CLEANUP(string_free) char *why = NULL;
		struct decision d = lockout_decide(policy, user, OCCASION_LOGIN);
		struct sshd_settings settings;

		if (decision_allows(&d) || !sshd_settings_read(user->name, &settings, &why) ||
		    (user->uid == 0 && !settings.root_may_prompt))
			continue;
		if (check_sshd_settings(doctor, &settings, whom, fix) && requires_code &&
		    policy->key_login_allowed && sshd_takes_key_alone(&settings))
			doctor_problem(
				doctor, "sshd",
				string_new("sshd lets %s in with a key and no code.", user->name),
				string_new("%s", fix));
	}
}

static void check_sshd_keys(struct doctor *doctor, const struct sshd_settings *settings,
			    const struct policy *policy, bool requires_code)
{
	if (!sshd_takes_key_alone(settings)) {
		if (sshd_dropin_is_stale(&doctor->config))
			doctor_problem(doctor, "sshd_drift", string_new(SSHD_DROPIN_STALE),
				       string_new("Run `stepupctl setup sshd`."));
		return;
	}

	char *fix =
		string_new("For a code after the key, run `stepupctl setup sshd --require-code`.");

	if (requires_code) {
		doctor_problem(doctor, "sshd",
			       string_new("sshd accepts a key alone, so the `after_key` line never "
					  "asks for a code."),
			       fix);
		return;
	}
	if (policy->key_login_allowed) {
		doctor_note(doctor, "key_login", string_new("An SSH key logs in without a code."),
			    fix);
		return;
	}

	char *message = string_new("`key_login = deny` refuses SSH keys, and sshd cannot ask for a "
				   "code after one.");

	if (sshd_takes_password(settings))
		doctor_note(doctor, "key_login", message, fix);
	else
		doctor_problem(doctor, "key_login", message, fix);
}

static bool rule_forwards(const struct rule *rule)
{
	return rule_is_ours(rule) && rule_module_args(rule).forward_pass;
}

static void check_roots_keys(struct doctor *doctor)
{
	struct sshd_settings sshd;
	struct account account;
	struct login_methods login;

	if (account_by_uid(0, &account) != LOOKUP_FOUND ||
	    !view_sshd(&doctor->view, &account, &sshd) || !sshd.root_may_log_in || sshd.denies_user)
		return;

	struct subject root = view_subject(&doctor->view, &account, &login);
	CLEANUP(string_free) char *exempt = suggest_exempt(&doctor->config, "sshd", "root");

	if (login.has_key && !view_access(&doctor->view, "sshd", &root).sets)
		doctor_problem(
			doctor, "admin_locked_out",
			string_new(
				"root has SSH keys, but cannot give the code that goes with them."),
			string_new("Run `%s` and then `stepupctl setup sshd`, or set "
				   "`PermitRootLogin no`.",
				   exempt));
}

void check_sshd(struct doctor *doctor)
{
	CLEANUP(string_free) char *why = NULL;
	bool requires_code = service_has_rule(&doctor->files, "sshd", rule_is_after_key);
	struct sshd_settings settings;
	struct options options;

	if (!doctor_protected(doctor, "sshd"))
		return;
	if (!sshd_config_check(&why) || !sshd_settings_read(NULL, &settings, &why)) {
		doctor_problem(doctor, "sshd",
			       string_new("sshd's configuration is not usable: %s.", why),
			       string_new("Fix it before sshd is next restarted."));
		return;
	}
	config_options(&doctor->config, "sshd", &options);
	/* With forward_pass the password method carries the code too. */
	if (!(settings.uses_pam && service_has_rule(&doctor->files, "sshd", rule_forwards)) &&
	    !check_sshd_settings(doctor, &settings, "",
				 settings.uses_pam
					 ? "Run `stepupctl setup sshd`."
					 : "Set `UsePAM yes` ahead of any other UsePAM line."))
		return;
	check_sshd_keys(doctor, &settings, &options.policy, requires_code);
	check_sshd_matches(doctor, &options.policy, requires_code);
	if (requires_code || !options.policy.key_login_allowed)
		check_roots_keys(doctor);
}

static char *fix_for_admin(const struct account *user, enum reason reason)
{
	CLEANUP(string_free) char *name = shell_quote(user->name);

	if (reason == REASON_NOT_ENROLLED && user->uid == 0)
		return string_new(
			"Run `%sstepupctl enroll --user %s`, or list the account under `exempt`.",
			suggest_sudo(), name);
	if (reason == REASON_NOT_ENROLLED)
		return string_new("Run `stepupctl invite %s` and have them run `stepupctl enroll`, "
				  "or list the account under `exempt`.",
				  name);
	if (reason == REASON_NO_USABLE_FACTOR)
		return string_new("Have %s run `stepupctl enroll` for a kind in `factors`, or list "
				  "the account under `exempt`.",
				  user->name);
	return string_new("%s", reason_text(reason));
}

static void check_admin(struct doctor *doctor, const struct account *user,
			const struct app *const *protected)
{
	CLEANUP(string_free) char *refusing = NULL;
	enum reason reason = REASON_OK;

	for (; *protected; protected ++) {
		const struct app *app = *protected;
		struct options options;

		/* Root is never asked to elevate, and seldom has a password for SSH. */
		if (user->uid == 0 &&
		    !(app_is(app, "login") && login_methods_find(user, NULL).has_password))
			continue;
		config_options(&doctor->config, app->services[0], &options);

		struct decision d = lockout_decide(&options.policy, user, app_occasion(app));

		if (d.verdict == VERDICT_REFUSE) {
			string_append(&refusing, "%s%s", refusing ? ", " : "", app->services[0]);
			reason = d.reason;
		} else if (d.would_reason == REASON_NOT_ENROLLED || d.reason == REASON_GRACE) {
			doctor_note(doctor, "admin_not_enrolled",
				    string_new("The admin %s is not enrolled, and will be refused "
					       "once the grace period or `warn` ends.",
					       user->name),
				    fix_for_admin(user, REASON_NOT_ENROLLED));
		}
	}
	if (refusing)
		doctor_problem(doctor, "admin_locked_out",
			       string_new("The admin %s is refused by %s (%s).", user->name,
					  refusing, reason_name(reason)),
			       fix_for_admin(user, reason));
}

void check_admins(struct doctor *doctor)
{
	const struct app *protected[APP_COUNT + 1] = {0};
	size_t count = 0;

	for (const struct app *app = apps; app->services[0]; app++) {
		if (app_has_rule(&doctor->files, app, rule_is_ours))
		protected[count++] = app;
	}
	for (size_t i = 0; i < doctor->admins.count; i++)
		check_admin(doctor, &doctor->admins.list[i].account, protected);
}
