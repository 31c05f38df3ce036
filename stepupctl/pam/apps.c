#include "apps.h"

#include "../cli/xalloc.h"

#include <string.h>

enum {
	AUTH_AND_ACCOUNT = 1 << TYPE_AUTH | 1 << TYPE_ACCOUNT,
	WITH_SESSION = AUTH_AND_ACCOUNT | 1 << TYPE_SESSION,
};

const struct app apps[] = {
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

const struct app *app_find(const char *service)
{
	for (const struct app *app = apps; app->services[0]; app++) {
		for (const char *const *name = app->services; *name; name++) {
			if (strcmp(*name, service) == 0)
				return app;
		}
	}
	return NULL;
}

bool app_is(const struct app *app, const char *name)
{
	return strcmp(app->services[0], name) == 0;
}

bool app_needs(const struct app *app, enum rule_type type)
{
	return (app->types & 1U << type) != 0;
}

char *app_line(const struct app *app, enum rule_type type, const char *extra)
{
	/* A login's other session modules must still run, since their close hooks will. */
	bool carries_on = type == TYPE_AUTH || (type == TYPE_SESSION && !app->elevates);

	return string_new("%-7s %-9s " MODULE_NAME "%s%s%s", rule_type_name(type),
			  carries_on ? "required" : "requisite", app->elevates ? " elevate" : "",
			  extra ? " " : "", extra ? extra : "");
}

static const char *rule_problem(const struct app *app, const struct rule *rule)
{
	struct module_args args = rule_module_args(rule);
	enum action_kind on_failure = rule->on_failure.kind;

	if (args.unknown)
		return "has an unknown argument, so it refuses everyone";
	if (args.elevate != app->elevates)
		return args.elevate ? "has `elevate`, which is not for a login" : "lacks `elevate`";
	if (on_failure != ACTION_DIE && (on_failure != ACTION_BAD || rule->type == TYPE_PASSWORD))
		return "has a control under which a refusal does not stop the operation";
	if (rule->on_ignore.kind != ACTION_IGNORE)
		return "has a control that lacks ignore=ignore, for people who are not asked";
	if (rule->on_success.kind != ACTION_OK && !rule_is_after_key(rule))
		return "has a control that skips the other modules";
	return NULL;
}

/* Whatever it returns, the next line runs, and that line's failure decides the result. */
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

static const char *first_line_problem(const struct app *app, const struct stack *stack,
				      const struct step *ours)
{
	struct routes routes = stack_routes(stack);
	bool is_session = ours->rule->type == TYPE_SESSION;
	const struct step *reader = stack_find(stack, NULL, rule_reads_users_variables);

	if (ours->rule->type == TYPE_ACCOUNT && routes.our_success_suffices)
		return "would let in an account that no other module has accepted";
	/* sshd says in the PAM environment which key logged in, and an enrolled one is a proof. */
	if (is_session && !app->elevates && reader && reader < ours)
		return "follows pam_env with user_readenv, through which users can rewrite how "
		       "they logged in";
	/* Only sudo lets an earlier session error hide a later refusal. */
	if (is_session && !app->elevates && !routes.pass_without_us)
		return NULL;
	for (const struct step *step = stack->steps; step < ours; step++) {
		if (!rule_is_harmless(step->rule))
			return is_session ? "is not first, so an earlier error can hide its refusal"
					  : "is not first, so an earlier line can end the stack or "
					    "hide its refusal";
	}
	return NULL;
}

static const char *auth_line_problem(const struct app *app, const struct stack *stack,
				     const struct step *ours)
{
	const struct step *password = stack_find(stack, NULL, rule_checks_password);
	struct routes routes = stack_routes(stack);

	if (stack_find(stack, ours, rule_is_our_prompt))
		return "is one of two that would each ask for a code";
	if (routes.our_success_suffices)
		return "would let a code pass without the right password";
	if (routes.password_passes_without_us)
		return "can be skipped after a right password";
	/* Under `elevate` the account hook prompts instead. At a login it refuses. */
	if (routes.pass_without_us && !app->elevates)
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

static char *problem_at(const struct step *step, const char *problem)
{
	return problem ? string_new("%s:%u %s", step->source.path, step->rule->line, problem)
		       : NULL;
}

char *app_check_stack(const struct app *app, enum rule_type type, const struct stack *stack)
{
	const struct step *ours = NULL;

	while ((ours = stack_find(stack, ours, rule_is_ours))) {
		if (rule_problem(app, ours->rule))
			return problem_at(ours, rule_problem(app, ours->rule));
	}
	ours = stack_find(stack, NULL, rule_is_our_prompt);
	if (ours)
		return problem_at(ours, type == TYPE_AUTH ? auth_line_problem(app, stack, ours)
							  : first_line_problem(app, stack, ours));

	bool is_key_only = stack_find(stack, NULL, rule_is_after_key) && !stack_routes(stack).pass;

	if (type == TYPE_AUTH && (app->elevates || is_key_only))
		return NULL;
	return string_new("no %s line names " MODULE_NAME, rule_type_name(type));
}
