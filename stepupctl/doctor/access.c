/* Whether people can get in: what sshd really does, and which admins would be refused. */
#include "doctor.h"

#include "../access/stale_dropin.h"
#include "../cli/suggest.h"
#include "../system/sshd_dropin.h"
#include "../system/sshd_scan.h"

#include <string.h>

/* `whom` is " for NAME", or empty. False after a problem. */
static bool check_sshd_settings(struct exam *exam, const struct sshd_settings *settings,
				const char *whom, const char *fix)
{
	const char *flaw = NULL;

	if (!settings->uses_pam)
		flaw = "`UsePAM no`, so it never runs the module";
	else if (strcmp(settings->service, "sshd") != 0)
		flaw = "a PAMServiceName other than sshd, so it runs another stack";
	else if (strstr(settings->methods, "password") && !sshd_methods_can_prompt(settings))
		flaw = "AuthenticationMethods that need the password method, which cannot ask for "
		       "a code";
	else if (!settings->prompts && dropin_is_needed(settings, DEMAND_NOTHING))
		flaw = "`KbdInteractiveAuthentication no`, so it cannot ask for a code";
	if (flaw)
		exam_problem(exam, "sshd", string_new("sshd has%s %s.", whom, flaw),
			     string_new("%s", fix));
	return !flaw;
}

static void check_sshd_matches(struct exam *exam, const struct policy *policy, bool requires_code)
{
	CLEANUP(sshd_scan_free) struct sshd_scan scan = {0};

	sshd_scan(&scan);
	if (!scan.in_match)
		return;

	CLEANUP(string_free) char *fix = NULL;

	fix = string_new("Fix the Match block at %s, or a later one.", scan.in_match);
	exam_note(exam, "sshd",
		  string_new("%s changes how some people log in. Only admins were checked.",
			     scan.in_match),
		  string_new("Check others with `sshd -T -C user=NAME,addr=ADDRESS`."));
	for (size_t i = 0; i < exam->admins.count; i++) {
		const struct account *user = &exam->admins.list[i].account;
		CLEANUP(string_free) char *whom = string_new(", for %s,", user->name);
		CLEANUP(string_free) char *why = NULL;
		struct decision d = lockout_judge(policy, user, OCCASION_LOGIN);
		struct sshd_settings settings;

		if (decision_allows(&d) || !sshd_settings_read(user->name, &settings, &why) ||
		    (user->uid == 0 && !settings.root_may_prompt))
			continue;
		if (check_sshd_settings(exam, &settings, whom, fix) && requires_code &&
		    policy->key_login_allowed && sshd_takes_key_alone(&settings))
			exam_problem(
				exam, "sshd",
				string_new("sshd lets %s in with a key and no code.", user->name),
				string_new("%s", fix));
	}
}

static void check_sshd_keys(struct exam *exam, const struct sshd_settings *settings,
			    const struct policy *policy, bool requires_code)
{
	if (!sshd_takes_key_alone(settings)) {
		if (sshd_dropin_is_stale(&exam->config))
			exam_problem(exam, "sshd_drift", string_new(SSHD_DROPIN_STALE),
				     string_new("Run `stepupctl setup sshd`."));
		return;
	}

	char *fix =
		string_new("For a code after the key, run `stepupctl setup sshd --require-code`.");

	if (requires_code) {
		exam_problem(exam, "sshd",
			     string_new("sshd is content with a key alone, so the `after_key` line "
					"never asks."),
			     fix);
		return;
	}
	if (policy->key_login_allowed) {
		exam_note(exam, "key_login", string_new("An SSH key logs in without a code."), fix);
		return;
	}

	char *message = string_new("`key_login = deny` refuses SSH keys, and sshd cannot ask for a "
				   "code after one.");

	if (sshd_takes_password(settings))
		exam_note(exam, "key_login", message, fix);
	else
		exam_problem(exam, "key_login", message, fix);
}

static bool rule_forwards(const struct rule *rule)
{
	return rule_is_ours(rule) && rule_module_args(rule).forward_pass;
}

static void check_roots_keys(struct exam *exam)
{
	struct sshd_settings sshd;
	struct account account;
	struct means means;

	if (account_by_uid(0, &account) != LOOKUP_FOUND ||
	    !view_sshd(&exam->view, &account, &sshd) || !sshd.root_may_log_in ||
	    sshd.shuts_user_out)
		return;

	struct visitor root = view_visitor(&exam->view, &account, &means);
	CLEANUP(string_free) char *exempt = advice_exempt(&exam->config, "sshd", "root");

	if (means.has_key && !view_try(&exam->view, "sshd", &root).sets)
		exam_problem(
			exam, "admin_locked_out",
			string_new(
				"root has SSH keys, but cannot give the code that goes with them."),
			string_new("Run `%s` and then `stepupctl setup sshd`, or set "
				   "`PermitRootLogin no`.",
				   exempt));
}

void check_sshd(struct exam *exam)
{
	CLEANUP(string_free) char *why = NULL;
	bool requires_code = service_has(&exam->files, "sshd", rule_is_after_key);
	struct sshd_settings settings;
	struct options options;

	if (!exam_protected(exam, "sshd"))
		return;
	if (!sshd_config_check(&why) || !sshd_settings_read(NULL, &settings, &why)) {
		exam_problem(exam, "sshd",
			     string_new("sshd's configuration is not usable: %s.", why),
			     string_new("Fix it before sshd is next restarted."));
		return;
	}
	config_options(&exam->config, "sshd", &options);
	/* With forward_pass the password method carries the code too. */
	if (!(settings.uses_pam && service_has(&exam->files, "sshd", rule_forwards)) &&
	    !check_sshd_settings(exam, &settings, "",
				 settings.uses_pam
					 ? "Run `stepupctl setup sshd`."
					 : "Set `UsePAM yes` ahead of any other UsePAM line."))
		return;
	check_sshd_keys(exam, &settings, &options.policy, requires_code);
	check_sshd_matches(exam, &options.policy, requires_code);
	if (requires_code || !options.policy.key_login_allowed)
		check_roots_keys(exam);
}

static char *fix_for_admin(const struct account *user, enum reason reason)
{
	CLEANUP(string_free) char *name = advice_quote(user->name);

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

static void check_admin(struct exam *exam, const struct account *user,
			const struct host *const *guarded)
{
	CLEANUP(string_free) char *refusing = NULL;
	enum reason reason = REASON_OK;

	for (; *guarded; guarded++) {
		const struct host *host = *guarded;
		struct options options;

		/* Root is never asked to elevate, and seldom has a password for SSH. */
		if (user->uid == 0 && !host_is(host, "login"))
			continue;
		config_options(&exam->config, host->services[0], &options);

		struct decision d = lockout_judge(&options.policy, user, host_occasion(host));

		if (d.verdict == VERDICT_REFUSE) {
			string_append(&refusing, "%s%s", refusing ? ", " : "", host->services[0]);
			reason = d.reason;
		} else if (d.would_reason == REASON_NOT_ENROLLED || d.reason == REASON_GRACE) {
			exam_note(
				exam, "admin_not_enrolled",
				string_new("The admin %s is not enrolled, and passes only for now.",
					   user->name),
				fix_for_admin(user, REASON_NOT_ENROLLED));
		}
	}
	if (refusing)
		exam_problem(exam, "admin_locked_out",
			     string_new("The admin %s is refused by %s (%s).", user->name, refusing,
					reason_name(reason)),
			     fix_for_admin(user, reason));
}

void check_admins(struct exam *exam)
{
	const struct host *guarded[HOST_COUNT + 1] = {0};
	size_t count = 0;

	for (const struct host *host = hosts; host->services[0]; host++) {
		if (host_has(&exam->files, host, rule_is_ours))
			guarded[count++] = host;
	}
	for (size_t i = 0; i < exam->admins.count; i++)
		check_admin(exam, &exam->admins.list[i].account, guarded);
}
