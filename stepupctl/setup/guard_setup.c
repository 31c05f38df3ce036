#include "guard.h"

#include "../access/lockout.h"
#include "../access/peer_secrets.h"
#include "../access/view.h"
#include "../cli/sudo_user.h"
#include "../cli/suggest.h"
#include "../cli/xalloc.h"
#include "../pam/dir.h"
#include "../system/selinux.h"
#include "../system/ssh_origin.h"
#include "../system/sudoers.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
	NAMES_SHOWN = 10
};

struct candidate {
	const struct admin *admin;
	struct login_methods login;
	struct subject subject;
	bool is_actor; /* Runs this command. */
};

struct guard {
	struct plan *plan;
	const struct config *config;
	struct changes today;
	struct view before;
	struct view after;
	struct admins admins;
	struct candidate *candidates; /* One for each admin, so root first. */
	struct ssh_origin origin;
	char *selinux_problem; /* Then no confined service can check a code. */
};

struct name_list {
	char *text;
	size_t count;
};

static void guard_free(struct guard *guard)
{
	free(guard->selinux_problem);
	free(guard->candidates);
	admins_free(&guard->admins);
	view_free(&guard->after);
	view_free(&guard->before);
	changes_free(&guard->today);
}

static void name_list_free(struct name_list *names)
{
	string_free(&names->text);
}

static void name_list_add(struct name_list *names, const char *name)
{
	if (++names->count <= NAMES_SHOWN)
		string_append(&names->text, "%s%s", names->text ? ", " : "", name);
	else if (names->count == NAMES_SHOWN + 1)
		string_append(&names->text, " and more");
}

static bool is_root(const struct candidate *candidate)
{
	return candidate->admin->account.uid == 0;
}

static void candidates_find(struct guard *guard)
{
	json_auto_t *sudoers = sudoers_read();
	uint32_t actor = admin_uid();

	admins_find(sudoers, &guard->admins);
	guard->candidates =
		check_alloc(calloc(guard->admins.count + 1, sizeof(*guard->candidates)));
	for (size_t i = 0; i < guard->admins.count; i++) {
		struct candidate *candidate = &guard->candidates[i];

		candidate->admin = &guard->admins.list[i];
		candidate->is_actor = candidate->admin->account.uid == actor;
		candidate->subject =
			view_subject(&guard->before, &candidate->admin->account, &candidate->login);
		/* A certificate, or a key from a directory, leaves no file to find. */
		if (candidate->is_actor && guard->origin.is_ssh && !candidate->login.has_password) {
			candidate->subject.holds |= WITH_KEY;
			candidate->login.has_shell_key = true;
		}
	}
}

/*
 * Whether this admin could repair the machine after logging in. Root may have no way to log in at
 * all.
 */
static bool can_repair(const struct candidate *candidate)
{
	const struct login_methods *login = &candidate->login;

	if (is_root(candidate))
		return login->has_password || login->has_shell_key;
	return !candidate->admin->is_limited && (login->has_shell || candidate->is_actor);
}

/* The import format of another module that this service runs and the account uses, or NULL. */
static const char *format_to_import(struct guard *guard, const char *service,
				    const struct account *account)
{
	CLEANUP(stack_free) struct stack stack = {0};

	if (!pam_dir_stack(&guard->today, service, TYPE_AUTH, &stack))
		return NULL;

	const struct step *peer = stack_find(&stack, NULL, rule_is_peer);

	return peer && peer_has_secrets(peer->rule, account) ? rule_import_format(peer->rule)
							     : NULL;
}

static char *enrol_advice(struct guard *guard, const char *service,
			  const struct candidate *candidate)
{
	CLEANUP(string_free) char *name = shell_quote(candidate->admin->account.name);
	const char *format = format_to_import(guard, service, &candidate->admin->account);

	/* Enrolling would let setup go ahead, and leave the other module's users with nothing. */
	if (format)
		return string_new("Run `%sstepupctl import %s`, then try again.", suggest_sudo(),
				  format);
	return string_new("Run `%sstepupctl enroll --user %s`, then try again.", suggest_sudo(),
			  name);
}

static bool refuse_without_admin(struct guard *guard, const char *service, const char *names,
				 const struct candidate *first, enum reason reason)
{
	if (reason != REASON_NOT_ENROLLED)
		return plan_fail(guard->plan, reason,
				 string_new("%s would refuse every admin, who would be told: "
					    "\"%s\" See `stepupctl doctor`.",
					    service, reason_text(reason)));

	CLEANUP(string_free) char *advice = enrol_advice(guard, service, first);

	return plan_fail(guard->plan, reason,
			 string_new("No admin who can log in is enrolled, so %s would refuse them "
				    "all (%s). %s To set up now and enrol later, run `%sstepupctl "
				    "config set enforcement warn`.",
				    service, names ? names : "root", advice, suggest_sudo()));
}

static void warn_of_unenrolled_root(struct guard *guard, const struct app *app)
{
	CLEANUP(string_free) char *exempt = suggest_exempt(guard->config, "login", "root");
	struct sshd_settings sshd;

	if (app_is(app, "sshd") && view_sshd(&guard->after, NULL, &sshd) && sshd.root_may_prompt)
		plan_warn(guard->plan,
			  string_new("root's password will no longer log in over SSH. Run "
				     "`stepupctl enroll --user root` first."));
	if (app_is(app, "login"))
		plan_warn(guard->plan,
			  string_new("root will be refused at the console, which may be your last "
				     "way in. Run `stepupctl enroll --user root`, or `%s`.",
				     exempt));
}

/* Checks the policy alone: some admin must be able to pass the module. */
static bool policy_admits_an_admin(struct guard *guard, const struct app *app)
{
	CLEANUP(name_list_free) struct name_list refused = {0};
	const struct candidate *first = guard->candidates;
	enum reason reason = REASON_NOT_ENROLLED;
	bool one_gets_in = false;
	bool root_gets_in = false;
	struct options options;

	config_options(guard->config, app->services[0], &options);
	for (const struct candidate *c = guard->candidates; c->admin; c++) {
		struct decision d = lockout_decide_given(&options.policy, &c->admin->account,
							 app_occasion(app), &c->subject.enrolment);

		if (d.verdict != VERDICT_REFUSE) {
			/*
			 * Root passing unasked does not help an admin who must first become root.
			 */
			root_gets_in |= is_root(c);
			one_gets_in |= can_repair(c) && (!is_root(c) || !decision_allows(&d));
			continue;
		}
		if (d.reason != REASON_NOT_ENROLLED)
			reason = d.reason;
		if (is_root(c)) {
			warn_of_unenrolled_root(guard, app);
			continue;
		}
		if (is_root(first) && can_repair(c))
			first = c;
		name_list_add(&refused, c->admin->account.name);
	}
	if (!one_gets_in && !(root_gets_in && !refused.text))
		return refuse_without_admin(guard, app->services[0], refused.text, first, reason);
	if (refused.text)
		plan_warn(guard->plan,
			  string_new("These admins will be refused until they have a usable second "
				     "factor (`stepupctl enroll`): %s.",
				     refused.text));
	return true;
}

static struct access_result access_after(struct guard *guard, const struct app *app,
					 const struct candidate *candidate)
{
	struct subject subject = candidate->subject;

	if (guard->selinux_problem && !app->elevates)
		subject.holds &= ~(unsigned)WITH_CODE;
	return view_access(&guard->after, app->services[0], &subject);
}

/* Why someone who passes today would not, and what to do about it. */
static char *lockout_explain(struct guard *guard, const struct app *app,
			     const struct candidate *candidate, struct access_result after)
{
	const struct account *account = &candidate->admin->account;
	CLEANUP(string_free) char *name = shell_quote(account->name);
	struct sshd_settings sshd;

	if (is_root(candidate) && app_is(app, "sshd") && view_sshd(&guard->after, account, &sshd) &&
	    !sshd.root_may_prompt) {
		CLEANUP(string_free) char *exempt = suggest_exempt(guard->config, "sshd", "root");

		return string_new("sshd cannot ask root for a code unless it has `PermitRootLogin "
				  "yes`. Set that first, or let root in by key alone with `%s`.",
				  exempt);
	}
	if (after.reason == REASON_NOT_ENROLLED) {
		CLEANUP(string_free)
		char *advice = enrol_advice(guard, app->services[0], candidate);

		return string_new("%s has no second factor. %s", account->name, advice);
	}
	if (after.reason != REASON_OK)
		return string_new("%s", reason_text(after.reason));
	if (guard->selinux_problem && !app->elevates)
		return string_new("%s " SELINUX_FIX, guard->selinux_problem);
	if (app_is(app, "sshd") && !(candidate->subject.holds & WITH_KEY))
		return string_new("%s has no SSH key. Add one to authorized_keys first.",
				  account->name);
	return string_new("It would ask for a password, and %s has none. Run `%spasswd %s` first.",
			  account->name, suggest_sudo(), name);
}

static bool actor_needs(const struct guard *guard, const struct app *app,
			const struct candidate *actor)
{
	if (app->reaches_root)
		return true;
	if (app_is(app, "sshd"))
		return guard->origin.is_ssh;
	if (!is_root(actor))
		return !guard->origin.is_ssh;

	const char *terminal = ttyname(STDIN_FILENO);

	return app_is(app, "login") && terminal && !string_starts(terminal, "/dev/pts/");
}

static bool can_reach_root(struct guard *guard, const struct candidate *candidate)
{
	return is_root(candidate) ||
	       view_access(&guard->after, "sudo", &candidate->subject).reason == REASON_OK;
}

static bool refuse_lockout(struct guard *guard, const struct app *app,
			   const struct candidate *excluded, const char *whom)
{
	struct access_result after = access_after(guard, app, excluded);
	CLEANUP(string_free) char *why = lockout_explain(guard, app, excluded, after);

	return plan_fail(guard->plan, after.reason == REASON_OK ? REASON_CONFLICT : after.reason,
			 string_new("%s would refuse %s (%s). %s", app->services[0], whom,
				    excluded->admin->account.name, why));
}

static void warn_of_lockout(struct guard *guard, const struct app *app,
			    const struct candidate *excluded, struct access_result after)
{
	bool is_roots_key =
		is_root(excluded) && app_is(app, "sshd") && (excluded->subject.holds & WITH_KEY);

	/* policy_admits_an_admin has named the others. */
	if (after.reason != REASON_OK && !is_roots_key)
		return;

	CLEANUP(string_free) char *why = lockout_explain(guard, app, excluded, after);

	if (is_roots_key)
		plan_warn(guard->plan, string_new("root's SSH keys will stop working. %s", why));
	else
		plan_warn(guard->plan,
			  string_new("%s will refuse the admin %s. %s", app->services[0],
				     excluded->admin->account.name, why));
}

/* Checks each admin's real credentials against the stack and sshd's own settings. */
static bool locks_nobody_out(struct guard *guard, const struct app *app)
{
	const struct candidate *excluded = NULL;
	bool one_gets_in = false;

	for (const struct candidate *c = guard->candidates; c->admin; c++) {
		if (is_root(c) && app->elevates)
			continue;

		struct access_result before =
			view_access(&guard->before, app->services[0], &c->subject);
		struct access_result after = access_after(guard, app, c);
		bool loses_access =
			(before.sets && !after.sets) ||
			(app->elevates && before.reason == REASON_OK && after.reason != REASON_OK);

		if (loses_access && c->is_actor && actor_needs(guard, app, c))
			return refuse_lockout(guard, app, c, "you");
		if (loses_access)
			warn_of_lockout(guard, app, c, after);
		if (loses_access && !excluded && can_repair(c))
			excluded = c;
		one_gets_in =
			one_gets_in || (after.sets && can_repair(c) && can_reach_root(guard, c));
	}
	if (excluded && !one_gets_in && app_is(app, "sshd"))
		return refuse_lockout(guard, app, excluded, "the last admin who can log in");
	return true;
}

/* The other module's factor counts as equal to a code of ours. */
static unsigned as_peer(unsigned set)
{
	return set & WITH_CODE ? set | WITH_PEER : set;
}

/* The smallest set that passes, or WITH_ALL. */
static unsigned least_set(struct access_result result)
{
	unsigned least = WITH_ALL;

	for (unsigned set = 0; set < WITH_ALL; set++) {
		if ((result.sets & 1U << set) &&
		    __builtin_popcount(set) < __builtin_popcount(least))
			least = set;
	}
	return least;
}

static void warn_of_changed_requirements(struct guard *guard, const struct app *app)
{
	const char *service = app->services[0];
	struct access_result before =
		view_access(&guard->before, service, &subject_with_everything);
	struct access_result after = view_access(&guard->after, service, &subject_with_everything);

	for (unsigned set = 0; before.sets && set <= WITH_ALL; set++) {
		if (!(after.sets & 1U << set) || access_passes_with(before, as_peer(set)))
			continue;

		CLEANUP(string_free) char *then = with_set_describe(set);
		CLEANUP(string_free) char *now = with_set_describe(least_set(before));

		plan_warn(guard->plan,
			  string_new("%s gets weaker: it will accept %s, where today it "
				     "needs %s.",
				     service, then, now));
		break;
	}
	if (access_passes_with(before, WITH_KEY | WITH_PEER) &&
	    !access_passes_with(before, WITH_KEY) &&
	    !access_passes_with(after, WITH_ALL & ~WITH_PASSWORD))
		plan_warn(
			guard->plan,
			string_new("%s will ask for the password again, before the second factor. "
				   "Today the other module's factor is enough.%s",
				   service,
				   app_is(app, "sudo") ? " To keep sudo without a password, give "
							 "those users NOPASSWD in sudoers: the "
							 "second factor is still asked for."
						       : ""));
}

static void warn_of_unenrolled(struct guard *guard, const struct app *app)
{
	struct options options;

	config_options(guard->config, app->services[0], &options);

	const struct policy *policy = &options.policy;
	struct access_result after =
		view_access(&guard->after, app->services[0], &subject_with_everything);

	if (!app->elevates && policy->enforcement == ENFORCEMENT_ENFORCE &&
	    policy->unenrolled == UNENROLLED_DENY && policy->grace_s == 0)
		plan_warn(guard->plan,
			  string_new("People who are not enrolled can no longer log in%s. "
				     "`stepupctl report` lists them; `grace` or `unenrolled = "
				     "enroll` gives them a way in.",
				     app_is(app, "sshd") && !access_passes_with(after, WITH_KEY)
					     ? ""
					     : " with a password"));
}

bool guard_setup(struct plan *plan, const struct config *config, const bool named[APP_COUNT])
{
	CLEANUP(guard_free)
	struct guard guard = {.plan = plan, .config = config, .selinux_problem = selinux_problem()};

	guard.before = (struct view){.files = &guard.today, .config = config};
	guard.after = (struct view){.files = &plan->changes, .config = config};
	ssh_origin_find(&guard.origin);
	candidates_find(&guard);
	for (const struct app *app = apps; app->services[0]; app++) {
		if (!named[app - apps])
			continue;
		if (!policy_admits_an_admin(&guard, app))
			return false;
		if (!app_needs(app, TYPE_AUTH))
			continue;
		if (!locks_nobody_out(&guard, app))
			return false;
		warn_of_changed_requirements(&guard, app);
		warn_of_unenrolled(&guard, app);
	}
	return true;
}
