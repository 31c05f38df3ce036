#include "view.h"

#include "../cli/xalloc.h"
#include "../pam/dir.h"
#include "lockout.h"
#include "peer_secrets.h"

#include <string.h>

const struct subject subject_with_nothing = {.holds = 0};
const struct subject subject_with_everything = {.holds = WITH_ALL, .has_peer_secrets = true};

/* One subject at one service. */
struct simulation {
	const struct subject *subject;
	struct stack auth;
	bool has_secret[STACK_STEPS_MAX]; /* For the steps that run another module. */
	bool has_account_line;            /* The account stack runs our module. */
	struct decision decision;

	/* For the attempt being simulated. */
	unsigned shown;
	bool after_key;
	bool has_one_answer; /* sshd's password method answers all prompts alike. */
};

static void simulation_free(struct simulation *sim)
{
	stack_free(&sim->auth);
}

void view_free(struct view *view)
{
	sshd_draft_free(&view->draft);
}

bool view_sshd(struct view *view, const struct account *account, struct sshd_settings *out)
{
	CLEANUP(string_free) char *why = NULL;

	if (!view->has_asked_sshd)
		view->knows_sshd = sshd_draft_make(view->files, &view->draft) &&
				   sshd_settings_of(view->draft.path, NULL, &view->sshd, &why);
	view->has_asked_sshd = true;
	*out = view->sshd;
	if (view->knows_sshd && (!account || !(view->draft.has_match || view->sshd.has_lists) ||
				 sshd_settings_of(view->draft.path, account->name, out, &why)))
		return true;
	*out = (struct sshd_settings){.uses_pam = true,
				      .prompts = true,
				      .password_method = true,
				      .keys = true,
				      .root_may_log_in = true,
				      .methods = "any",
				      .key_files = ".ssh/authorized_keys"};
	return false;
}

struct subject view_subject(struct view *view, const struct account *account,
			    struct login_methods *login)
{
	struct subject subject = {.account = account, .holds = WITH_CODE | WITH_PEER};
	struct sshd_settings sshd;

	(void)view_sshd(view, NULL, &sshd);
	*login = login_methods_find(account, &sshd);
	if (login->has_password)
		subject.holds |= WITH_PASSWORD;
	if (login->has_key)
		subject.holds |= WITH_KEY;
	if (view->config)
		subject.enrolment = enrolment_look_up(account);
	return subject;
}

static struct decision decide(const struct view *view, const char *service,
			      const struct subject *subject, enum occasion occasion)
{
	static const struct enrolment with_every_kind = {.state = ENROLMENT_ACTIVE,
							 .kinds = (1U << KIND_COUNT) - 1};
	struct options options;

	if (!view->config)
		return (struct decision){.verdict = occasion == OCCASION_KEY_LOGIN
							    ? VERDICT_NOT_ASKED
							    : VERDICT_STEP_UP};
	config_options(view->config, service, &options);
	if (subject->account)
		return lockout_decide_given(&options.policy, subject->account, occasion,
					    &subject->enrolment);

	struct facts facts = {
		.occasion = occasion, .user_known = true, .enrolment = with_every_kind};

	return policy_decide(&options.policy, &facts, clock_now());
}

static bool satisfies_module(const struct simulation *sim, bool can_ask)
{
	const struct decision *decision = &sim->decision;
	bool has_password = sim->shown & WITH_PASSWORD;

	if (decision->verdict == VERDICT_ENROLL)
		return can_ask && (has_password || sim->subject->enrolment.invited);
	if (decision->verdict == VERDICT_STEP_UP)
		return (can_ask && (sim->shown & WITH_CODE)) ||
		       (decision->password_is_enough && has_password);
	return decision_allows(decision);
}

static unsigned our_results(const struct simulation *sim, const struct rule *rule)
{
	if (rule_is_after_key(rule) && !sim->after_key)
		return RESULT_IGNORE;
	if (!satisfies_module(sim, !sim->has_one_answer || rule_module_args(rule).forward_pass))
		return RESULT_FAILURE;
	return decision_allows(&sim->decision) && !rule_is_after_key(rule) ? RESULT_IGNORE
									   : RESULT_SUCCESS;
}

static unsigned peer_results(const struct simulation *sim, const struct step *step)
{
	const struct rule *rule = step->rule;

	if (!sim->subject->has_peer_secrets && !peer_is_installed(rule))
		return RESULT_FAILURE;
	if (sim->has_secret[step - sim->auth.steps])
		return sim->shown & WITH_PEER ? RESULT_SUCCESS : RESULT_FAILURE;
	/* Which of the two it is depends on the module's version. */
	if (rule_argument(rule, "nouserok"))
		return RESULT_SUCCESS | RESULT_IGNORE;
	return rule_argument(rule, "nullok") ? RESULT_IGNORE : RESULT_FAILURE;
}

static unsigned results_of(const struct step *step, const void *context)
{
	const struct simulation *sim = context;
	const struct rule *rule = step->rule;
	bool is_shortcut = rule->on_success.kind == ACTION_DONE || rule->on_success.jump > 0;

	if (rule_is_ours(rule))
		return our_results(sim, rule);
	if (rule_is_peer(rule))
		return peer_results(sim, step);
	if (rule_runs(rule, "pam_permit.so"))
		return RESULT_SUCCESS;
	if (rule_runs(rule, "pam_deny.so") || rule_runs(rule, "pam_rootok.so"))
		return RESULT_FAILURE;
	if (rule_checks_password(rule))
		return sim->shown & WITH_PASSWORD ? RESULT_SUCCESS : RESULT_FAILURE;
	/*
	 * Assume that a line that skips others does not match, and that strangers fail unknown
	 * modules.
	 */
	if (is_shortcut || (rule_may_authenticate(rule) && sim->subject->holds == 0))
		return RESULT_FAILURE;
	return RESULT_SUCCESS;
}

static bool passes_pam(const struct simulation *sim)
{
	return stack_can_pass(&sim->auth, results_of, sim) &&
	       (!sim->has_account_line || satisfies_module(sim, true));
}

static bool passes_method(struct simulation *sim, const struct sshd_settings *sshd,
			  const char *method)
{
	const struct account *account = sim->subject->account;
	bool is_root = account && account->uid == 0;

	if (strcmp(method, "publickey") == 0) {
		sim->after_key = true;
		return sshd->keys && (sim->shown & WITH_KEY) && (!is_root || sshd->root_may_log_in);
	}
	if (is_root && !sshd->root_may_prompt)
		return false;
	sim->has_one_answer = strcmp(method, "password") == 0;
	if (!sim->has_one_answer)
		return string_starts(method, "keyboard-interactive") && sshd->prompts &&
		       sshd->uses_pam && passes_pam(sim);
	return sshd->password_method &&
	       (sshd->uses_pam ? passes_pam(sim) : (sim->shown & WITH_PASSWORD) != 0);
}

static bool passes_sshd(struct simulation *sim, const struct sshd_settings *sshd, bool key_suffices)
{
	bool is_any = strcmp(sshd->methods, "any") == 0;
	CLEANUP(string_free) char *lists = NULL;
	char *rest = NULL;

	lists = string_new("%s",
			   is_any ? "publickey password keyboard-interactive" : sshd->methods);
	for (char *list = strtok_r(lists, " ", &rest); list; list = strtok_r(NULL, " ", &rest)) {
		bool passes = key_suffices || strstr(list, "password") || strstr(list, "keyboard");

		sim->after_key = false;
		while (passes && list)
			passes = passes_method(sim, sshd, strsep(&list, ","));
		if (passes)
			return !sshd->denies_user;
	}
	return false;
}

static uint32_t sets_for_sshd(struct view *view, struct simulation *sim)
{
	const struct subject *subject = sim->subject;
	struct decision by_key = decide(view, "sshd", subject, OCCASION_KEY_LOGIN);
	struct sshd_settings sshd;
	uint32_t sets = 0;

	(void)view_sshd(view, subject->account, &sshd);

	/* An SSH key that is enrolled is itself the proof. */
	bool key_suffices = !sshd.uses_pam || !sim->has_account_line || decision_allows(&by_key) ||
			    (subject->enrolment.kinds & 1U << KIND_SSH_KEY);

	for (sim->shown = 0; sim->shown <= WITH_ALL; sim->shown++) {
		if (!(sim->shown & ~subject->holds) && passes_sshd(sim, &sshd, key_suffices))
			sets |= 1U << sim->shown;
	}
	return sets;
}

/* libpam falls back to `other` for a service that has no line of that type. */
static void stack_for(struct view *view, const char *service, enum rule_type type,
		      struct stack *out)
{
	if (pam_dir_stack(view->files, service, type, out) && out->count > 0)
		return;
	stack_free(out);
	if (!pam_dir_stack(view->files, "other", type, out))
		stack_free(out);
}

struct access_result view_access(struct view *view, const char *service,
				 const struct subject *subject)
{
	const struct app *app = app_find(service);
	CLEANUP(simulation_free) struct simulation sim = {.subject = subject};
	CLEANUP(stack_free) struct stack account = {0};
	struct access_result result = {.reason = REASON_OK};

	stack_for(view, service, TYPE_AUTH, &sim.auth);
	stack_for(view, service, TYPE_ACCOUNT, &account);
	sim.has_account_line = stack_find(&account, NULL, rule_is_ours) != NULL;
	sim.decision = decide(view, service, subject, app ? app_occasion(app) : OCCASION_LOGIN);
	for (const struct step *step = NULL; (step = stack_find(&sim.auth, step, rule_is_peer));)
		sim.has_secret[step - sim.auth.steps] =
			subject->has_peer_secrets ||
			(subject->holds && peer_has_secrets(step->rule, subject->account));
	if (sim.decision.verdict == VERDICT_REFUSE &&
	    (sim.has_account_line || stack_find(&sim.auth, NULL, rule_is_ours)))
		result.reason = sim.decision.reason;
	if (strcmp(service, "sshd") == 0) {
		result.sets = sets_for_sshd(view, &sim);
		return result;
	}
	for (; sim.shown <= WITH_ALL; sim.shown++) {
		if (!(sim.shown & ~subject->holds) && passes_pam(&sim))
			result.sets |= 1U << sim.shown;
	}
	return result;
}

bool access_passes_with(struct access_result result, unsigned set)
{
	for (unsigned part = 0; part <= WITH_ALL; part++) {
		if (!(part & ~set) && (result.sets & 1U << part))
			return true;
	}
	return false;
}

char *with_set_describe(unsigned set)
{
	static const char *const names[] = {"an SSH key", "a password", "a second factor"};
	char *text = NULL;

	if (set & WITH_PEER)
		set = (set & ~(unsigned)WITH_PEER) | WITH_CODE;
	for (size_t i = 0; i < ARRAY_LEN(names); i++) {
		bool is_last = set >> (i + 1) == 0;

		if (!(set & 1U << i))
			continue;
		if (text)
			string_append(&text, "%s", is_last ? " and " : ", ");
		string_append(&text, "%s", names[i]);
	}
	return text ? text : string_new("nothing");
}
