#include "prompt.h"

#include "../cli/xalloc.h"
#include "../config/rewrite.h"
#include "../pam/dir.h"
#include "base/paths.h"

#define HEADING "# Written by `stepupctl setup --replace`, and removed by its --undo.\n"

static char *path_for(const struct app *app)
{
	return string_new(CONFIG_DROPIN_DIR "/10-prompt-%s.conf", app->services[0]);
}

static bool rule_is_google(const struct rule *rule)
{
	return rule_runs(rule, "pam_google_authenticator.so");
}

static const char *prompt_of(const struct rule *rule)
{
	const char *own = rule_argument(rule, "authtok_prompt");

	if (own && *own)
		return own;
	return rule_argument(rule, "forward_pass") ? "Password & verification code:"
						   : "Verification code:";
}

bool plan_prompt(struct plan *plan, const struct config *config, const struct app *app)
{
	const char *service = app->services[0];
	struct assignment prompt = {.key = config_key_nearest("prompt")};
	CLEANUP(stack_free) struct stack stack = {0};

	if (config_source(config, prompt.key, service) ||
	    !pam_dir_stack(&plan->changes, service, TYPE_AUTH, &stack) ||
	    !stack_find(&stack, NULL, rule_is_google))
		return true;
	prompt.value = prompt_of(stack_find(&stack, NULL, rule_is_google)->rule);

	CLEANUP(string_free) char *line = assignment_line(&prompt);
	CLEANUP(string_free) char *path = path_for(app);
	struct change *file = changes_open(&plan->changes, path);

	if (!file)
		return plan_cannot_read(plan, path);
	if (line && !prompt.key->parse(prompt.value, &(struct options){0}) && !file->after)
		file->after = string_new(HEADING "[service %s]\n%s\n", service, line);
	else
		plan_warn(plan,
			  string_new("%s will not keep the prompt \"%s\". If scripts wait for it, "
				     "see `prompt` in `man stepup.conf`.",
				     service, prompt.value));
	return true;
}

void plan_prompt_undo(struct plan *plan, const struct app *app)
{
	CLEANUP(string_free) char *path = path_for(app);
	struct change *file = changes_open(&plan->changes, path);

	if (file && file->after && string_starts(file->after, HEADING))
		string_free(&file->after);
}
