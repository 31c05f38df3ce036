#include "view.h"

#include "../cli/xalloc.h"
#include "../pam/dir.h"
#include "lockout.h"
#include "peer_secrets.h"

#include <string.h>

const struct visitor visitor_stranger = {.holds = 0};
const struct visitor visitor_model = {.holds = WITH_ALL, .is_model = true};

/* One visitor at one service. */
struct trial {
	const struct visitor *visitor;
	struct flow auth;
	bool has_secret[FLOW_STEPS_MAX]; /* For the steps that run another module. */
	bool has_gate;                   /* The account stack runs this one. */
	struct decision decision;

	/* Of the attempt in hand. */
	unsigned shown;
	bool after_key;
	bool has_one_answer; /* sshd's password method gives every prompt the same. */
};

static void trial_free(struct trial *trial)
{
	flow_free(&trial->auth);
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

struct visitor view_visitor(struct view *view, const struct account *account, struct means *means)
{
	struct visitor visitor = {.account = account, .holds = WITH_CODE | WITH_PEER};
	struct sshd_settings sshd;

	(void)view_sshd(view, NULL, &sshd);
	*means = means_find(account, &sshd);
	if (means->has_password)
		visitor.holds |= WITH_PASSWORD;
	if (means->has_key)
		visitor.holds |= WITH_KEY;
	if (view->config)
		visitor.enrolment = enrolment_tried(account);
	return visitor;
}

static struct decision decide(const struct view *view, const char *service,
			      const struct visitor *visitor, enum occasion occasion)
{
	static const struct enrolment with_every_kind = {.state = ENROLMENT_ACTIVE,
							 .kinds = (1U << KIND_COUNT) - 1};
	struct options options;

	if (!view->config)
		return (struct decision){.verdict = occasion == OCCASION_KEY_LOGIN
							    ? VERDICT_NOT_ASKED
							    : VERDICT_STEP_UP};
	config_options(view->config, service, &options);
	if (visitor->account)
		return lockout_judge_as(&options.policy, visitor->account, occasion,
					&visitor->enrolment);

	struct facts facts = {
		.occasion = occasion, .user_known = true, .enrolment = with_every_kind};

	return policy_decide(&options.policy, &facts, clock_now());
}

static bool satisfies_module(const struct trial *trial, bool can_ask)
{
	const struct decision *decision = &trial->decision;
	bool has_password = trial->shown & WITH_PASSWORD;

	if (decision->verdict == VERDICT_ENROLL)
		return can_ask && (has_password || trial->visitor->enrolment.invited);
	if (decision->verdict == VERDICT_STEP_UP)
		return (can_ask && (trial->shown & WITH_CODE)) ||
		       (decision->password_is_enough && has_password);
	return decision_allows(decision);
}

static unsigned our_results(const struct trial *trial, const struct rule *rule)
{
	if (rule_is_after_key(rule) && !trial->after_key)
		return RESULT_IGNORE;
	if (!satisfies_module(trial, !trial->has_one_answer || rule_module_args(rule).forward_pass))
		return RESULT_FAILURE;
	return decision_allows(&trial->decision) && !rule_is_after_key(rule) ? RESULT_IGNORE
									     : RESULT_SUCCESS;
}

static unsigned peer_results(const struct trial *trial, const struct step *step)
{
	const struct rule *rule = step->rule;

	if (!trial->visitor->is_model && !peer_is_installed(rule))
		return RESULT_FAILURE;
	if (trial->has_secret[step - trial->auth.steps])
		return trial->shown & WITH_PEER ? RESULT_SUCCESS : RESULT_FAILURE;
	/* Which of the two it is depends on the module's version. */
	if (rule_argument(rule, "nouserok"))
		return RESULT_SUCCESS | RESULT_IGNORE;
	return rule_argument(rule, "nullok") ? RESULT_IGNORE : RESULT_FAILURE;
}

static unsigned results_of(const struct step *step, const void *context)
{
	const struct trial *trial = context;
	const struct rule *rule = step->rule;
	bool is_shortcut = rule->on_success.kind == ACTION_DONE || rule->on_success.jump > 0;

	if (rule_is_ours(rule))
		return our_results(trial, rule);
	if (rule_is_peer(rule))
		return peer_results(trial, step);
	if (rule_runs(rule, "pam_permit.so"))
		return RESULT_SUCCESS;
	if (rule_runs(rule, "pam_deny.so") || rule_runs(rule, "pam_rootok.so"))
		return RESULT_FAILURE;
	if (rule_checks_password(rule))
		return trial->shown & WITH_PASSWORD ? RESULT_SUCCESS : RESULT_FAILURE;
	/* A shortcut is for a few. Whatever an unknown module wants, a stranger lacks it. */
	if (is_shortcut || (rule_may_authenticate(rule) && trial->visitor->holds == 0))
		return RESULT_FAILURE;
	return RESULT_SUCCESS;
}

static bool passes_pam(const struct trial *trial)
{
	return flow_can_pass(&trial->auth, results_of, trial) &&
	       (!trial->has_gate || satisfies_module(trial, true));
}

static bool passes_method(struct trial *trial, const struct sshd_settings *sshd, const char *method)
{
	const struct account *account = trial->visitor->account;
	bool is_root = account && account->uid == 0;

	if (strcmp(method, "publickey") == 0) {
		trial->after_key = true;
		return sshd->keys && (trial->shown & WITH_KEY) &&
		       (!is_root || sshd->root_may_log_in);
	}
	if (is_root && !sshd->root_may_prompt)
		return false;
	trial->has_one_answer = strcmp(method, "password") == 0;
	if (!trial->has_one_answer)
		return string_starts(method, "keyboard-interactive") && sshd->prompts &&
		       sshd->uses_pam && passes_pam(trial);
	return sshd->password_method &&
	       (sshd->uses_pam ? passes_pam(trial) : (trial->shown & WITH_PASSWORD) != 0);
}

static bool passes_sshd(struct trial *trial, const struct sshd_settings *sshd, bool key_suffices)
{
	bool is_any = strcmp(sshd->methods, "any") == 0;
	CLEANUP(string_free) char *lists = NULL;
	char *rest = NULL;

	lists = string_new("%s",
			   is_any ? "publickey password keyboard-interactive" : sshd->methods);
	for (char *list = strtok_r(lists, " ", &rest); list; list = strtok_r(NULL, " ", &rest)) {
		bool passes = key_suffices || strstr(list, "password") || strstr(list, "keyboard");

		trial->after_key = false;
		while (passes && list)
			passes = passes_method(trial, sshd, strsep(&list, ","));
		if (passes)
			return !sshd->shuts_user_out;
	}
	return false;
}

static uint32_t sets_for_sshd(struct view *view, struct trial *trial)
{
	const struct visitor *visitor = trial->visitor;
	struct decision by_key = decide(view, "sshd", visitor, OCCASION_KEY_LOGIN);
	struct sshd_settings sshd;
	uint32_t sets = 0;

	(void)view_sshd(view, visitor->account, &sshd);

	/* An SSH key that is enrolled is itself the proof. */
	bool key_suffices = !sshd.uses_pam || !trial->has_gate || decision_allows(&by_key) ||
			    (visitor->enrolment.kinds & 1U << KIND_SSH_KEY);

	for (trial->shown = 0; trial->shown <= WITH_ALL; trial->shown++) {
		if (!(trial->shown & ~visitor->holds) && passes_sshd(trial, &sshd, key_suffices))
			sets |= 1U << trial->shown;
	}
	return sets;
}

/* libpam turns to `other` for a service that has no line of that type. */
static void flow_for(struct view *view, const char *service, enum rule_type type, struct flow *out)
{
	if (pam_dir_flow(view->files, service, type, out) && out->count > 0)
		return;
	flow_free(out);
	if (!pam_dir_flow(view->files, "other", type, out))
		flow_free(out);
}

struct passage view_try(struct view *view, const char *service, const struct visitor *visitor)
{
	const struct host *host = host_find(service);
	CLEANUP(trial_free) struct trial trial = {.visitor = visitor};
	CLEANUP(flow_free) struct flow account = {0};
	struct passage passage = {.reason = REASON_OK};

	flow_for(view, service, TYPE_AUTH, &trial.auth);
	flow_for(view, service, TYPE_ACCOUNT, &account);
	trial.has_gate = flow_find(&account, NULL, rule_is_ours) != NULL;
	trial.decision =
		decide(view, service, visitor, host ? host_occasion(host) : OCCASION_LOGIN);
	for (const struct step *step = NULL; (step = flow_find(&trial.auth, step, rule_is_peer));)
		trial.has_secret[step - trial.auth.steps] =
			visitor->is_model ||
			(visitor->holds && peer_has_secrets(step->rule, visitor->account));
	if (trial.decision.verdict == VERDICT_REFUSE &&
	    (trial.has_gate || flow_find(&trial.auth, NULL, rule_is_ours)))
		passage.reason = trial.decision.reason;
	if (strcmp(service, "sshd") == 0) {
		passage.sets = sets_for_sshd(view, &trial);
		return passage;
	}
	for (; trial.shown <= WITH_ALL; trial.shown++) {
		if (!(trial.shown & ~visitor->holds) && passes_pam(&trial))
			passage.sets |= 1U << trial.shown;
	}
	return passage;
}

bool passage_within(struct passage passage, unsigned set)
{
	for (unsigned part = 0; part <= WITH_ALL; part++) {
		if (!(part & ~set) && (passage.sets & 1U << part))
			return true;
	}
	return false;
}

char *set_describe(unsigned set)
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
