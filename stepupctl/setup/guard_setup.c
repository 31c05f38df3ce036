#include "guard.h"

#include "../access/lockout.h"
#include "../access/view.h"
#include "../cli/sudo_user.h"
#include "../cli/suggest.h"
#include "../cli/xalloc.h"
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
	struct means means;
	struct visitor visitor;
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
	struct origin origin;
	char *selinux_flaw; /* Then no confined service can check a code. */
};

struct name_list {
	char *text;
	size_t count;
};

static void guard_free(struct guard *guard)
{
	free(guard->selinux_flaw);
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
	guard->candidates = allocated(calloc(guard->admins.count + 1, sizeof(*guard->candidates)));
	for (size_t i = 0; i < guard->admins.count; i++) {
		struct candidate *candidate = &guard->candidates[i];

		candidate->admin = &guard->admins.list[i];
		candidate->is_actor = candidate->admin->account.uid == actor;
		candidate->visitor =
			view_visitor(&guard->before, &candidate->admin->account, &candidate->means);
		/* A certificate, or a key from a directory, leaves no file to find. */
		if (candidate->is_actor && guard->origin.is_ssh && !candidate->means.has_password) {
			candidate->visitor.holds |= WITH_KEY;
			candidate->means.has_shell_key = true;
		}
	}
}

/* Whether it helps that this admin passes. Root may have no way to log in at all. */
static bool can_repair(const struct candidate *candidate)
{
	const struct means *means = &candidate->means;

	if (is_root(candidate))
		return means->has_password || means->has_shell_key;
	return !candidate->admin->is_limited && (means->has_shell || candidate->is_actor);
}

static char *enrol_advice(const struct candidate *candidate)
{
	CLEANUP(string_free) char *name = advice_quote(candidate->admin->account.name);

	return string_new("Run `%sstepupctl enroll --user %s`, then try again.", advice_sudo(),
			  name);
}

static bool refuse_for_want_of_admin(struct guard *guard, const char *service, const char *names,
				     const struct candidate *first, enum reason reason)
{
	if (reason != REASON_NOT_ENROLLED)
		return plan_fail(guard->plan, reason,
				 string_new("%s would refuse every admin, who would be told: "
					    "\"%s\" See `stepupctl doctor`.",
					    service, reason_text(reason)));

	CLEANUP(string_free) char *advice = enrol_advice(first);

	return plan_fail(guard->plan, reason,
			 string_new("No admin who can log in is enrolled, so %s would refuse them "
				    "all (%s). %s To go ahead first, run `%sstepupctl config set "
				    "enforcement warn`.",
				    service, names ? names : "root", advice, advice_sudo()));
}

static void warn_of_unenrolled_root(struct guard *guard, const struct host *host)
{
	CLEANUP(string_free) char *exempt = advice_exempt(guard->config, "login", "root");
	struct sshd_settings sshd;

	if (host_is(host, "sshd") && view_sshd(&guard->after, NULL, &sshd) && sshd.root_may_prompt)
		plan_warn(guard->plan,
			  string_new("root's password will no longer log in over SSH. Run "
				     "`stepupctl enroll --user root` first."));
	if (host_is(host, "login"))
		plan_warn(guard->plan,
			  string_new("root will be refused at the console, which may be your last "
				     "way in. Run `stepupctl enroll --user root`, or `%s`.",
				     exempt));
}

/* By the policy alone: someone must be able to give what the module asks for. */
static bool policy_takes_an_admin(struct guard *guard, const struct host *host)
{
	CLEANUP(name_list_free) struct name_list refused = {0};
	const struct candidate *first = guard->candidates;
	enum reason reason = REASON_NOT_ENROLLED;
	bool one_gets_in = false;
	bool root_gets_in = false;
	struct options options;

	config_options(guard->config, host->services[0], &options);
	for (const struct candidate *c = guard->candidates; c->admin; c++) {
		struct decision d = lockout_judge_as(&options.policy, &c->admin->account,
						     host_occasion(host), &c->visitor.enrolment);

		if (d.verdict != VERDICT_REFUSE) {
			/* That root is not asked helps nobody who has to become root first. */
			root_gets_in |= is_root(c);
			one_gets_in |= can_repair(c) && (!is_root(c) || !decision_allows(&d));
			continue;
		}
		if (d.reason != REASON_NOT_ENROLLED)
			reason = d.reason;
		if (is_root(c)) {
			warn_of_unenrolled_root(guard, host);
			continue;
		}
		if (is_root(first) && can_repair(c))
			first = c;
		name_list_add(&refused, c->admin->account.name);
	}
	if (!one_gets_in && !(root_gets_in && !refused.text))
		return refuse_for_want_of_admin(guard, host->services[0], refused.text, first,
						reason);
	if (refused.text)
		plan_warn(guard->plan,
			  string_new("These admins will be refused until they have a usable second "
				     "factor (`stepupctl enroll`): %s.",
				     refused.text));
	return true;
}

static struct passage passage_after(struct guard *guard, const struct host *host,
				    const struct candidate *candidate)
{
	struct visitor visitor = candidate->visitor;

	if (guard->selinux_flaw && !host->elevates)
		visitor.holds &= ~(unsigned)WITH_CODE;
	return view_try(&guard->after, host->services[0], &visitor);
}

/* Why someone who passes today would not, and what to do about it. */
static char *loss_explain(struct guard *guard, const struct host *host,
			  const struct candidate *candidate, struct passage after)
{
	const struct account *account = &candidate->admin->account;
	CLEANUP(string_free) char *name = advice_quote(account->name);
	struct sshd_settings sshd;

	if (is_root(candidate) && host_is(host, "sshd") &&
	    view_sshd(&guard->after, account, &sshd) && !sshd.root_may_prompt) {
		CLEANUP(string_free) char *exempt = advice_exempt(guard->config, "sshd", "root");

		return string_new("sshd cannot ask root for a code unless it has `PermitRootLogin "
				  "yes`. Set that first, or let root in by key alone with `%s`.",
				  exempt);
	}
	if (after.reason == REASON_NOT_ENROLLED) {
		CLEANUP(string_free) char *advice = enrol_advice(candidate);

		return string_new("%s has no second factor. %s", account->name, advice);
	}
	if (after.reason != REASON_OK)
		return string_new("%s", reason_text(after.reason));
	if (guard->selinux_flaw && !host->elevates)
		return string_new("%s " SELINUX_FIX, guard->selinux_flaw);
	if (host_is(host, "sshd") && !(candidate->visitor.holds & WITH_KEY))
		return string_new("%s has no SSH key. Add one to authorized_keys first.",
				  account->name);
	return string_new("It would ask for a password, and %s has none. Run `%spasswd %s` first.",
			  account->name, advice_sudo(), name);
}

static bool actor_needs(const struct guard *guard, const struct host *host,
			const struct candidate *actor)
{
	if (host->reaches_root)
		return true;
	if (host_is(host, "sshd"))
		return guard->origin.is_ssh;
	if (!is_root(actor))
		return !guard->origin.is_ssh;

	const char *terminal = ttyname(STDIN_FILENO);

	return host_is(host, "login") && terminal && !string_starts(terminal, "/dev/pts/");
}

static bool can_reach_root(struct guard *guard, const struct candidate *candidate)
{
	return is_root(candidate) ||
	       view_try(&guard->after, "sudo", &candidate->visitor).reason == REASON_OK;
}

static bool refuse_loss(struct guard *guard, const struct host *host, const struct candidate *loser,
			const char *whom)
{
	struct passage after = passage_after(guard, host, loser);
	CLEANUP(string_free) char *why = loss_explain(guard, host, loser, after);

	return plan_fail(guard->plan, after.reason == REASON_OK ? REASON_CONFLICT : after.reason,
			 string_new("%s would refuse %s (%s). %s", host->services[0], whom,
				    loser->admin->account.name, why));
}

static void warn_of_loss(struct guard *guard, const struct host *host,
			 const struct candidate *loser, struct passage after)
{
	bool is_roots_key =
		is_root(loser) && host_is(host, "sshd") && (loser->visitor.holds & WITH_KEY);

	/* policy_takes_an_admin has named the others. */
	if (after.reason != REASON_OK && !is_roots_key)
		return;

	CLEANUP(string_free) char *why = loss_explain(guard, host, loser, after);

	if (is_roots_key)
		plan_warn(guard->plan, string_new("root's SSH keys will stop working. %s", why));
	else
		plan_warn(guard->plan,
			  string_new("%s will refuse the admin %s. %s", host->services[0],
				     loser->admin->account.name, why));
}

/* By what each admin really has, through the stack and sshd's own settings. */
static bool strands_nobody(struct guard *guard, const struct host *host)
{
	const struct candidate *loser = NULL;
	bool one_gets_in = false;

	for (const struct candidate *c = guard->candidates; c->admin; c++) {
		if (is_root(c) && host->elevates)
			continue;

		struct passage before = view_try(&guard->before, host->services[0], &c->visitor);
		struct passage after = passage_after(guard, host, c);
		bool loses =
			(before.sets && !after.sets) ||
			(host->elevates && before.reason == REASON_OK && after.reason != REASON_OK);

		if (loses && c->is_actor && actor_needs(guard, host, c))
			return refuse_loss(guard, host, c, "you");
		if (loses)
			warn_of_loss(guard, host, c, after);
		if (loses && !loser && can_repair(c))
			loser = c;
		one_gets_in =
			one_gets_in || (after.sets && can_repair(c) && can_reach_root(guard, c));
	}
	if (loser && !one_gets_in && host_is(host, "sshd"))
		return refuse_loss(guard, host, loser, "the last admin who can log in");
	return true;
}

/* The other module's factor counts as equal to a code of ours. */
static unsigned as_peer(unsigned set)
{
	return set & WITH_CODE ? set | WITH_PEER : set;
}

/* The smallest set that passes, or WITH_ALL. */
static unsigned least_set(struct passage passage)
{
	unsigned least = WITH_ALL;

	for (unsigned set = 0; set < WITH_ALL; set++) {
		if ((passage.sets & 1U << set) &&
		    __builtin_popcount(set) < __builtin_popcount(least))
			least = set;
	}
	return least;
}

static void warn_of_other_demands(struct guard *guard, const struct host *host)
{
	const char *service = host->services[0];
	struct passage before = view_try(&guard->before, service, &visitor_model);
	struct passage after = view_try(&guard->after, service, &visitor_model);

	for (unsigned set = 0; before.sets && set <= WITH_ALL; set++) {
		if (!(after.sets & 1U << set) || passage_within(before, as_peer(set)))
			continue;

		CLEANUP(string_free) char *then = set_describe(set);
		CLEANUP(string_free) char *now = set_describe(least_set(before));

		plan_warn(guard->plan,
			  string_new("%s gets weaker: it will accept %s, where today it "
				     "needs %s.",
				     service, then, now));
		break;
	}
	if (passage_within(before, WITH_KEY | WITH_PEER) && !passage_within(before, WITH_KEY) &&
	    !passage_within(after, WITH_ALL & ~WITH_PASSWORD))
		plan_warn(
			guard->plan,
			string_new("%s will ask for the password again, before the second factor. "
				   "Today the other module's factor is enough.%s",
				   service,
				   host_is(host, "sudo") ? " To keep sudo without a password, give "
							   "those users NOPASSWD in sudoers: the "
							   "second factor is still asked for."
							 : ""));
}

static void warn_of_unenrolled(struct guard *guard, const struct host *host)
{
	struct options options;

	config_options(guard->config, host->services[0], &options);

	const struct policy *policy = &options.policy;
	struct passage after = view_try(&guard->after, host->services[0], &visitor_model);

	if (!host->elevates && policy->enforcement == ENFORCEMENT_ENFORCE &&
	    policy->unenrolled == UNENROLLED_DENY && policy->grace_s == 0)
		plan_warn(guard->plan,
			  string_new("People who are not enrolled can no longer log in%s. "
				     "`stepupctl report` lists them; `grace` or `unenrolled = "
				     "enroll` gives them a way in.",
				     host_is(host, "sshd") && !passage_within(after, WITH_KEY)
					     ? ""
					     : " with a password"));
}

bool guard_setup(struct plan *plan, const struct config *config, const bool named[HOST_COUNT])
{
	CLEANUP(guard_free)
	struct guard guard = {.plan = plan, .config = config, .selinux_flaw = selinux_flaw()};

	guard.before = (struct view){.files = &guard.today, .config = config};
	guard.after = (struct view){.files = &plan->changes, .config = config};
	origin_find(&guard.origin);
	candidates_find(&guard);
	for (const struct host *host = hosts; host->services[0]; host++) {
		if (!named[host - hosts])
			continue;
		if (!policy_takes_an_admin(&guard, host))
			return false;
		if (!host_needs(host, TYPE_AUTH))
			continue;
		if (!strands_nobody(&guard, host))
			return false;
		warn_of_other_demands(&guard, host);
		warn_of_unenrolled(&guard, host);
	}
	return true;
}
