#include "plan_sshd.h"

#include "../access/view.h"
#include "../cli/xalloc.h"
#include "../system/markers.h"
#include "../system/sshd_dropin.h"
#include "../system/sshd_scan.h"

#include <string.h>
#include <unistd.h>

static bool settings_allow(struct plan *plan, const struct sshd_settings *now,
			   enum dropin_mode mode)
{
	bool requires_code = mode == DROPIN_REQUIRE_CODE;

	if (strcmp(now->service, "sshd") != 0)
		return plan_refuse(plan,
				   string_new("sshd uses the PAM service %s, not sshd. Remove "
					      "PAMServiceName from its configuration, or add "
					      "the module to that stack by hand.",
					      now->service));
	if (requires_code && !now->keys)
		return plan_refuse(plan,
				   string_new("--require-code is for logins by key, and sshd "
					      "has `PubkeyAuthentication no`. Turn that on, or "
					      "leave the option out."));
	if (requires_code && !dropin_methods(now))
		return plan_refuse(
			plan, string_new("--require-code would override your "
					 "`AuthenticationMethods %s`. Make each list there "
					 "include publickey and end in `,keyboard-interactive`, "
					 "then try again.",
					 now->methods));
	if (mode == DROPIN_KEEP_METHODS && strstr(now->methods, "password") &&
	    !sshd_methods_can_prompt(now))
		return plan_refuse(plan,
				   string_new("sshd has `AuthenticationMethods %s`, and its "
					      "password method cannot ask for a code. Write "
					      "keyboard-interactive in place of password there, "
					      "then try again.",
					      now->methods));
	return true;
}

/* For each setting sshd takes the first value that it reads. */
static bool include_add(struct plan *plan, const struct sshd_scan *scan, bool sets_methods)
{
	bool loses = (scan->ahead && !string_starts(scan->ahead, SSHD_CONFIG ".d/")) ||
		     (sets_methods && scan->methods_ahead);

	if (scan->reaches_dropin && !loses)
		return true;

	struct change *config = changes_open(&plan->changes, SSHD_CONFIG);

	if (!config || (!config->after && access(SSHD_VENDOR_CONFIG, F_OK) != 0))
		return plan_cannot_read(plan, SSHD_CONFIG);
	/* An upgrade would overwrite the vendor's file. */
	if (!config->after)
		config->after = marker_add_line("", 0, "Include " SSHD_VENDOR_CONFIG);
	string_replace(&config->after, marker_add_line(config->after, 0, "Include " SSHD_DROPIN));
	return true;
}

static enum dropin_mode dropin_mode_for(const struct sshd_settings *now, const char *dropin,
					bool replaces_peers, bool requires_code)
{
	bool needs_prompt =
		dropin_sets_methods(dropin) || (replaces_peers && !sshd_methods_can_prompt(now));

	if (requires_code)
		return DROPIN_REQUIRE_CODE;
	return needs_prompt && sshd_wants_key_and_more(now) && dropin_methods(now)
		       ? DROPIN_ADD_PROMPT
		       : DROPIN_KEEP_METHODS;
}

bool plan_sshd(struct plan *plan, const struct policy *policy, bool replaces_peers,
	       bool requires_code, struct sshd_goal *goal)
{
	CLEANUP(sshd_scan_free) struct sshd_scan scan = {0};
	CLEANUP(string_free) char *why = NULL;
	struct change *dropin = changes_open(&plan->changes, SSHD_DROPIN);
	struct sshd_settings now;

	if (!dropin)
		return plan_cannot_read(plan, SSHD_DROPIN);
	if (!sshd_settings_read(NULL, &now, &why))
		return plan_refuse(plan,
				   string_new("sshd's configuration is not usable as it is: %s. "
					      "Fix that, then try again.",
					      why));

	enum dropin_mode mode = dropin_mode_for(&now, dropin->after, replaces_peers, requires_code);

	if (!settings_allow(plan, &now, mode))
		return false;
	*goal = (struct sshd_goal){.prompts = dropin_is_needed(&now, mode)};
	if (mode != DROPIN_KEEP_METHODS)
		message_format(goal->methods, sizeof(goal->methods), "%s", dropin_methods(&now));
	string_replace(&dropin->after, dropin_write(dropin->after, &now, policy, mode));
	sshd_scan(&scan);
	if (scan.in_match)
		plan_warn(plan, string_new("%s changes how some people log in. Setup cannot "
					   "evaluate that Match block: check with `sshd -T -C "
					   "user=NAME` that they get keyboard-interactive if, and "
					   "only if, they may use a password or need a code.",
					   scan.in_match));
	if (requires_code && policy->enforcement != ENFORCEMENT_ENFORCE)
		plan_warn(plan,
			  string_new("A key alone still logs in, because enforcement is not "
				     "`enforce`. Run `stepupctl setup sshd` again once it is."));
	else if (requires_code && (policy->unenrolled == UNENROLLED_ALLOW || policy->grace_s > 0))
		plan_warn(plan, string_new("Unenrolled people still pass, but not with ssh's "
					   "BatchMode. List automation accounts under `exempt`."));
	if (requires_code && policy->key_login_allowed && strcmp(policy->users, "*") != 0)
		plan_warn(
			plan,
			string_new("sshd matches `users` against the name as typed. So a key alone "
				   "is enough under an alias of an account, or while its group "
				   "cannot be looked up. Set `key_login = deny` to prevent that."));
	if (goal->prompts)
		return include_add(plan, &scan, mode != DROPIN_KEEP_METHODS);
	if (!policy->key_login_allowed && policy->enforcement == ENFORCEMENT_ENFORCE)
		return plan_refuse(plan, string_new("sshd takes only keys, and `key_login = deny` "
						    "would refuse them all. Add --require-code."));
	plan_warn(plan,
		  string_new("sshd takes only keys, and setup opens no password login, so SSH "
			     "logins will not be asked for a code. For a key and a code, run "
			     "`stepupctl setup sshd --require-code`."));
	return true;
}

bool plan_sshd_undo(struct plan *plan)
{
	/* Remove the Include first, so that it never names a missing file. */
	struct change *config = changes_open(&plan->changes, SSHD_CONFIG);

	if (!config)
		return plan_cannot_read(plan, SSHD_CONFIG);
	if (config->after)
		string_replace(&config->after, marker_undo(config->after));
	/* It held only our Include of the vendor's file. */
	if (config->after && !*config->after && *config->before &&
	    access(SSHD_VENDOR_CONFIG, F_OK) == 0)
		string_free(&config->after);

	struct change *dropin = changes_open(&plan->changes, SSHD_DROPIN);

	if (!dropin)
		return plan_cannot_read(plan, SSHD_DROPIN);
	string_replace(&dropin->after, dropin_remove(dropin->after));
	return true;
}

static bool goal_is_met(struct plan *plan, const struct sshd_goal *goal,
			const struct sshd_settings *settings)
{
	CLEANUP(sshd_scan_free) struct sshd_scan scan = {0};

	if ((!goal->prompts || (settings->prompts && settings->uses_pam)) &&
	    (!*goal->methods || strcmp(settings->methods, goal->methods) == 0))
		return true;
	sshd_scan(&scan);

	const char *place = scan.ahead ? scan.ahead : scan.in_match;

	return plan_refuse(
		plan,
		string_new(SSHD_DROPIN
			   " would have no effect, because another setting overrides it: see %s. "
			   "Move that line to a file that sshd reads later, then try again.",
			   place ? place : SSHD_CONFIG));
}

bool plan_sshd_predict(struct plan *plan, const struct sshd_goal *goal)
{
	CLEANUP(view_free) struct view after = {.files = &plan->changes};
	struct sshd_settings settings;

	return !view_sshd(&after, NULL, &settings) || goal_is_met(plan, goal, &settings);
}

bool plan_sshd_verify(struct plan *plan, const struct sshd_goal *goal)
{
	CLEANUP(string_free) char *why = NULL;
	struct sshd_settings now;

	if (sshd_config_check(&why) && sshd_settings_read(NULL, &now, &why))
		return goal_is_met(plan, goal, &now);

	/* sshd rejects `AuthenticationMethods any` once it has read the drop-in's list. */
	const char *fix = strstr(why, "must appear alone")
				  ? " On that line write `publickey password keyboard-interactive` "
				    "in place of `any`, then try again."
				  : "";

	return plan_refuse(plan, string_new("sshd rejects the new configuration: %s.%s", why, fix));
}

bool plan_touches_sshd(struct plan *plan)
{
	static const char *const paths[] = {SSHD_CONFIG, SSHD_DROPIN};

	for (size_t i = 0; i < ARRAY_LEN(paths); i++) {
		const struct change *change = changes_open(&plan->changes, paths[i]);

		if (change && change_is_pending(change))
			return true;
	}
	return false;
}
