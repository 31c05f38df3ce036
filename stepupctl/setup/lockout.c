#include "lockout.h"

#include "../helper.h"
#include "facts.h"
#include "memory.h"
#include "sshd.h"

#include <pwd.h>
#include <string.h>

enum {
	NAMES_SHOWN = 10
};

struct enrolment enrolment_tried(const struct account *user)
{
	struct request request = request_for(OP_LOOKUP);
	struct result result;

	request.user = *user;
	request.flags = REQUEST_TRY_SECRETS;
	if (helper_call(&request, NULL, &result) != REASON_OK)
		return (struct enrolment){.state = ENROLMENT_FAULT, .fault = result.reason};
	return result.enrolment;
}

struct decision lockout_judge(const struct policy *policy, const struct account *user,
			      enum occasion occasion)
{
	struct facts facts = {.occasion = occasion};

	facts_gather(policy, user, NULL, &facts);
	facts.tickets = (struct covering){0}; /* A ticket will have run out by tomorrow. */

	struct decision decision = policy_decide(policy, &facts, clock_now());

	if (decision.verdict != VERDICT_LOOK_UP)
		return decision;
	facts.enrolment = enrolment_tried(user);
	return policy_decide(policy, &facts, clock_now());
}

enum occasion host_occasion(const struct host *host)
{
	if (host_needs(host, TYPE_PASSWORD))
		return OCCASION_PASSWORD_CHANGE;
	return host->elevates ? OCCASION_ELEVATE : OCCASION_LOGIN;
}

static bool root_has_keys(void)
{
	const struct passwd *root = getpwuid(0);
	CLEANUP(string_free) char *path = NULL;
	struct stat st;

	path = string_new("%s/.ssh/authorized_keys", root ? root->pw_dir : "/root");
	return stat(path, &st) == 0 && st.st_size > 0;
}

bool lockout_loses_root_key(const struct policy *policy, bool requires_code)
{
	CLEANUP(string_free) char *why = NULL;
	struct sshd_settings settings;
	struct account root;

	if ((!requires_code && policy->key_login_allowed) || !root_has_keys() ||
	    account_by_uid(0, &root) != LOOKUP_FOUND ||
	    !sshd_settings_read(root.name, &settings, &why) || !settings.root_may_log_in)
		return false;

	struct decision d = lockout_judge(policy, &root, OCCASION_LOGIN);

	if (d.reason == REASON_EXEMPT || d.reason == REASON_NOT_COVERED ||
	    policy->enforcement != ENFORCEMENT_ENFORCE)
		return false;
	/* Short of `PermitRootLogin yes`, sshd never lets root in by keyboard-interactive. */
	return d.verdict == VERDICT_REFUSE ||
	       (!settings.root_may_prompt && (requires_code || !decision_allows(&d)));
}

static bool refuse_for_want_of_admin(struct plan *plan, const char *service, const char *names,
				     enum reason reason)
{
	if (reason != REASON_NOT_ENROLLED)
		return plan_fail(plan, reason,
				 string_new("%s would refuse every admin, who would be told: "
					    "\"%s\" See `stepupctl doctor`.",
					    service, reason_text(reason)));
	return plan_fail(
		plan, reason,
		string_new("No admin is enrolled, so %s would refuse them all (%s). Have "
			   "one run `stepupctl enroll`, then try again. To go ahead first, "
			   "set `enforcement = warn` with `stepupctl config edit`.",
			   service, names ? names : "root"));
}

static void warn_of_root(struct plan *plan, const struct host *host)
{
	CLEANUP(string_free) char *why = NULL;
	struct sshd_settings settings;

	if (host_is(host, "sshd") && sshd_settings_read("root", &settings, &why) &&
	    settings.root_may_prompt)
		plan_warn(plan, string_new("root's password will no longer log in over SSH. Run "
					   "`stepupctl enroll` as root first."));
	if (host_is(host, "login"))
		plan_warn(plan, string_new("root will be refused at the console, which may be your "
					   "last way in. Run `stepupctl enroll` as root, or add "
					   "`exempt = root` under [service login]."));
}

bool lockout_guard(struct plan *plan, const struct config *config, const struct admins *admins,
		   const struct host *host, bool requires_code)
{
	const char *service = host->services[0];
	CLEANUP(string_free) char *refused = NULL;
	enum reason reason = REASON_NOT_ENROLLED;
	size_t refused_count = 0;
	bool one_gets_in = false;
	bool root_gets_in = false;
	struct options options;

	config_options(config, service, &options);
	for (const struct admin *admin = admins->list; admin < admins->list + admins->count;
	     admin++) {
		const struct account *user = &admin->account;
		struct decision d = lockout_judge(&options.policy, user, host_occasion(host));

		if (d.verdict != VERDICT_REFUSE) {
			/* That root is not asked helps nobody who has to become root first. */
			root_gets_in |= user->uid == 0;
			one_gets_in |=
				!admin->is_limited && (user->uid != 0 || !decision_allows(&d));
			continue;
		}
		reason = d.reason == REASON_NOT_ENROLLED ? reason : d.reason;
		if (user->uid == 0)
			warn_of_root(plan, host);
		else if (++refused_count <= NAMES_SHOWN)
			string_append(&refused, "%s%s", refused ? ", " : "", user->name);
	}
	if (refused_count > NAMES_SHOWN)
		string_append(&refused, " and %zu more", refused_count - NAMES_SHOWN);
	if (!one_gets_in && !(root_gets_in && !refused))
		return refuse_for_want_of_admin(plan, service, refused, reason);
	if (refused)
		plan_warn(plan, string_new("These admins will be refused until they have a usable "
					   "second factor (`stepupctl enroll`): %s.",
					   refused));
	if (host_is(host, "sshd") && lockout_loses_root_key(&options.policy, requires_code))
		plan_warn(plan, string_new("root's SSH keys will stop working. To keep them, add "
					   "`exempt = root` under [service sshd] first."));
	if (!host->elevates && options.policy.enforcement == ENFORCEMENT_ENFORCE &&
	    options.policy.unenrolled == UNENROLLED_DENY && options.policy.grace_s == 0)
		plan_warn(plan,
			  string_new("People who are not enrolled can no longer log in%s. "
				     "`stepupctl report` lists them; `grace` or `unenrolled = "
				     "enroll` gives them a way in.",
				     requires_code ? "" : " with a password"));
	return true;
}
