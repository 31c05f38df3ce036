#include "guard.h"

#include "../access/peer_secrets.h"
#include "../access/view.h"
#include "../cli/sudo_user.h"
#include "../cli/suggest.h"
#include "../cli/xalloc.h"
#include "../pam/dir.h"
#include "../system/markers.h"
#include "../system/program.h"
#include "../system/sshd_dropin.h"

#include <string.h>

struct guard {
	struct plan *plan;
	struct changes today;
	struct view before;
	struct view after;
};

static void guard_free(struct guard *guard)
{
	view_free(&guard->after);
	view_free(&guard->before);
	changes_free(&guard->today);
}

static bool rule_cannot_work(const struct rule *rule)
{
	return rule_is_peer(rule) && (!peer_is_installed(rule) || !peer_has_secrets(rule, NULL));
}

static const char *why_unusable(const struct rule *peer)
{
	return peer_is_installed(peer) ? "whose secret files are gone"
				       : "which is no longer installed";
}

static bool refuse_open(struct guard *guard, const char *service)
{
	const char *fix = strcmp(service, "sshd") == 0
				  ? "Put `AuthenticationMethods " METHODS_KEY_AND_CODE
				    "` at the top of " SSHD_CONFIG ", check it with `sshd -t`"
				  : "Add the password to that stack";

	return plan_refuse(guard->plan,
			   string_new("After this undo %s would let anyone in, with no key, "
				      "password or code, because " PAM_DIR "/%s checks no "
				      "password. %s, then try again.",
				      service, service, fix));
}

static bool refuse_closed(struct guard *guard, const char *service, const struct step *broken)
{
	if (!broken)
		return plan_refuse(
			guard->plan,
			string_new("After this undo %s would let nobody in. Check its stack%s, "
				   "then try again. To turn second factors off meanwhile, run "
				   "`stepupctl bypass`.",
				   service,
				   strcmp(service, "sshd") == 0
					   ? ", and that sshd's own configuration turns on "
					     "each method in its AuthenticationMethods"
					   : ""));

	CLEANUP(string_free) char *path = shell_quote(broken->source.path);
	const char *slash = strrchr(broken->rule->target, '/');

	return plan_refuse(guard->plan,
			   string_new("After this undo %s would let nobody in: it brings back %s, "
				      "%s. Restore what is missing, or drop that line with `%ssed "
				      "-i '/^" MARK_OFF ".*%s/d' %s`. Then try again.",
				      service, broken->rule->target, why_unusable(broken->rule),
				      suggest_sudo(), slash ? slash + 1 : broken->rule->target,
				      path));
}

static bool admits_any_account(const struct app *app)
{
	/* These two admit only those whom their own files name. */
	return !app || !(app_is(app, "sudo") || app_is(app, "doas"));
}

/* Others may still get in while the admin who runs this cannot. `peer` may be NULL. */
static void warn_of_actor(struct guard *guard, const char *service, const struct step *peer)
{
	struct account account;
	struct login_methods login;

	if (!sudo_account(&account))
		return;

	struct subject actor = view_subject(&guard->before, &account, &login);

	if (peer && !peer_has_secrets(peer->rule, &account))
		plan_warn(guard->plan,
			  string_new("%s runs %s again, and your own secret file for it (%s's) is "
				     "gone. Try %s before you close this shell.",
				     service, peer->rule->target, account.name, service));
	else if (view_access(&guard->before, service, &actor).sets &&
		 !view_access(&guard->after, service, &actor).sets)
		plan_warn(guard->plan,
			  string_new("After this undo %s will refuse you (%s)%s. Try it before you "
				     "close this shell.",
				     service, account.name,
				     login.has_password ? "" : ", because you have no password"));
}

static bool check_service_access(struct guard *guard, const char *service)
{
	static const struct subject anyone = {.holds = WITH_ALL};
	CLEANUP(stack_free) struct stack stack = {0};
	bool restores = !service_has_rule(&guard->today, service, rule_is_peer) &&
			pam_dir_stack(&guard->plan->changes, service, TYPE_AUTH, &stack);
	const struct step *peer = restores ? stack_find(&stack, NULL, rule_is_peer) : NULL;
	const struct step *broken = peer ? stack_find(&stack, NULL, rule_cannot_work) : NULL;

	if (admits_any_account(app_find(service)) &&
	    view_access(&guard->after, service, &subject_with_nothing).sets &&
	    !view_access(&guard->before, service, &subject_with_nothing).sets)
		return refuse_open(guard, service);
	if (!view_access(&guard->after, service, &anyone).sets &&
	    view_access(&guard->before, service, &anyone).sets)
		return refuse_closed(guard, service, broken);
	if (broken)
		plan_warn(guard->plan,
			  string_new("%s runs %s again, %s. It will either refuse people or ask "
				     "them for no second factor.",
				     service, broken->rule->target, why_unusable(broken->rule)));
	else
		warn_of_actor(guard, service, peer);
	return true;
}

bool guard_undo(struct plan *plan, const bool *named)
{
	CLEANUP(guard_free) struct guard guard = {.plan = plan};
	CLEANUP(services_free) struct services services = {0};

	guard.before.files = &guard.today;
	guard.after.files = &plan->changes;
	pam_dir_list_services(&services);
	for (size_t i = 0; i < services.count; i++) {
		const char *service = services.entries[i]->d_name;
		const struct app *app = app_find(service);

		if (!service_has_rule(&guard.today, service, rule_is_ours) ||
		    (strcmp(service, "sshd") == 0 && !program_exists("sshd")))
			continue;
		if ((!app || app_needs(app, TYPE_AUTH)) && !check_service_access(&guard, service))
			return false;
		if (named && !(app && named[app - apps]) &&
		    !service_has_rule(&plan->changes, service, rule_is_ours))
			plan_warn(plan,
				  string_new("%s includes a stack that this changes, so it loses "
					     "the second factor too.",
					     service));
	}
	return true;
}
