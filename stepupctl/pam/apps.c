#include "apps.h"

#include "../cli/xalloc.h"

#include <string.h>

enum {
	AUTH_AND_ACCOUNT = 1 << TYPE_AUTH | 1 << TYPE_ACCOUNT,
	WITH_SESSION = AUTH_AND_ACCOUNT | 1 << TYPE_SESSION,
};

const struct host hosts[] = {
	{{"sudo", "sudo-i"},
	 WITH_SESSION,
	 .elevates = true,
	 .reaches_root = true,
	 .is_default = true},
	{{"sshd"}, WITH_SESSION, .is_default = true},
	{{"su", "su-l"}, WITH_SESSION, .elevates = true, .reaches_root = true},
	{{"doas"}, WITH_SESSION, .elevates = true, .reaches_root = true},
	{{"login"}, WITH_SESSION, .elevates = false},
	{{"passwd"}, 1 << TYPE_PASSWORD, .elevates = true},
	/* pkexec opens its session in another process, after polkit has decided. */
	{{"polkit-1"}, AUTH_AND_ACCOUNT, .elevates = true, .reaches_root = true},
	{{"cockpit"}, WITH_SESSION, .elevates = false},
	{.types = 0},
};

const struct host *host_find(const char *service)
{
	for (const struct host *host = hosts; host->services[0]; host++) {
		for (const char *const *name = host->services; *name; name++) {
			if (strcmp(*name, service) == 0)
				return host;
		}
	}
	return NULL;
}

bool host_is(const struct host *host, const char *name)
{
	return strcmp(host->services[0], name) == 0;
}

bool host_needs(const struct host *host, enum rule_type type)
{
	return (host->types & 1U << type) != 0;
}

char *host_line(const struct host *host, enum rule_type type, const char *extra)
{
	/* A login's other session modules must still run, since their close hooks will. */
	bool carries_on = type == TYPE_AUTH || (type == TYPE_SESSION && !host->elevates);

	return string_new("%-7s %-9s " MODULE_NAME "%s%s%s", rule_type_name(type),
			  carries_on ? "required" : "requisite", host->elevates ? " elevate" : "",
			  extra ? " " : "", extra ? extra : "");
}

static const char *rule_flaw(const struct host *host, const struct rule *rule)
{
	struct module_args args = rule_module_args(rule);
	enum action_kind on_failure = rule->on_failure.kind;

	if (args.unknown)
		return "has an unknown argument, so it refuses everyone";
	if (args.elevate != host->elevates)
		return args.elevate ? "has `elevate`, which is not for a login" : "lacks `elevate`";
	if (on_failure != ACTION_DIE && (on_failure != ACTION_BAD || rule->type == TYPE_PASSWORD))
		return "has a control under which a refusal does not stop the operation";
	if (rule->on_ignore.kind != ACTION_IGNORE)
		return "has a control that lacks ignore=ignore, for people who are not asked";
	if (rule->on_success.kind != ACTION_OK && !rule_is_after_key(rule))
		return "has a control that skips the other modules";
	return NULL;
}

/* Whatever it returns, the next line runs and has the first word on failure. */
static bool rule_is_harmless(const struct rule *rule)
{
	return rule->on_success.kind == ACTION_OK && rule->on_failure.kind == ACTION_IGNORE &&
	       rule->longest_jump == 0;
}

static bool rule_reads_users_variables(const struct rule *rule)
{
	const char *value = rule_argument(rule, "user_readenv");

	return rule_runs(rule, "pam_env.so") && value && strcmp(value, "0") != 0;
}

static const char *gate_flaw(const struct host *host, const struct flow *flow,
			     const struct step *ours)
{
	struct routes routes = flow_routes(flow);
	bool is_session = ours->rule->type == TYPE_SESSION;
	const struct step *reader = flow_find(flow, NULL, rule_reads_users_variables);

	if (ours->rule->type == TYPE_ACCOUNT && routes.leave_it_to_us)
		return "would let in an account that no other module has accepted";
	/* sshd says in the PAM environment which key logged in, and an enrolled one is a proof. */
	if (is_session && !host->elevates && reader && reader < ours)
		return "follows pam_env with user_readenv, through which users can rewrite how "
		       "they logged in";
	/* Only sudo lets an earlier session error hide a later refusal. */
	if (is_session && !host->elevates && !routes.pass_without_us)
		return NULL;
	for (const struct step *step = flow->steps; step < ours; step++) {
		if (!rule_is_harmless(step->rule))
			return is_session ? "is not first, so an earlier error can hide its refusal"
					  : "is not first, so an earlier line can end the stack or "
					    "hide its refusal";
	}
	return NULL;
}

static const char *prompt_flaw(const struct host *host, const struct flow *flow,
			       const struct step *ours)
{
	const struct step *password = flow_find(flow, NULL, rule_checks_password);
	struct routes routes = flow_routes(flow);

	if (flow_find(flow, ours, rule_is_our_prompt))
		return "is one of two that would each ask for a code";
	if (routes.leave_it_to_us)
		return "would let a code pass without the right password";
	if (routes.password_passes_without_us)
		return "can be skipped after a right password";
	/* Under `elevate` the account hook asks instead. A login's refuses. */
	if (routes.pass_without_us && !host->elevates)
		return "can be skipped, and whoever skips it is refused";
	if (rule_module_args(ours->rule).forward_pass)
		return password && password < ours ? "has `forward_pass` but follows the password"
						   : NULL;
	if (password && password > ours)
		return "comes before the password";
	if (routes.reach_us_after_wrong_password && !rule_module_args(ours->rule).defer)
		return "also runs after a wrong password, and lacks `defer`";
	return NULL;
}

static char *flaw_at(const struct step *step, const char *flaw)
{
	return flaw ? string_new("%s:%u %s", step->source.path, step->rule->line, flaw) : NULL;
}

char *host_inspect(const struct host *host, enum rule_type type, const struct flow *flow)
{
	const struct step *ours = NULL;

	while ((ours = flow_find(flow, ours, rule_is_ours))) {
		if (rule_flaw(host, ours->rule))
			return flaw_at(ours, rule_flaw(host, ours->rule));
	}
	ours = flow_find(flow, NULL, rule_is_our_prompt);
	if (ours)
		return flaw_at(ours, type == TYPE_AUTH ? prompt_flaw(host, flow, ours)
						       : gate_flaw(host, flow, ours));

	bool is_key_only = flow_find(flow, NULL, rule_is_after_key) && !flow_routes(flow).pass;

	if (type == TYPE_AUTH && (host->elevates || is_key_only))
		return NULL;
	return string_new("no %s line names " MODULE_NAME, rule_type_name(type));
}
