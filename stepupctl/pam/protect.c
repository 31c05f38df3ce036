/*
 * Nothing here recognises a distribution. Each edit is tried on a copy of the text, and kept only
 * if app_check_stack accepts the result and no jump crosses a line that was added or removed.
 */
#include "protect.h"

#include "../cli/xalloc.h"
#include "../system/markers.h"

#include <stdlib.h>
#include <string.h>

#define DENY_LINE "auth    requisite pam_deny.so"

struct placement {
	const struct protection *protection;
	const char *path;
	char *text;
	char *why;
};

static void load(const struct placement *placement, const char *text, enum rule_type type,
		 struct stack *out)
{
	stack_load((struct source){placement->path, text}, type, placement->protection->includes,
		   out);
}

static bool refuse(struct placement *placement, char *why)
{
	string_replace(&placement->why, why);
	return false;
}

static bool is_in_own_file(const struct step *step)
{
	return step->rule == step->top;
}

/* A jump that counts any of the steps that the rule at offset `at` stands for. */
static const struct step *jump_over_rule(const struct stack *stack, size_t at)
{
	for (const struct step *step = stack->steps; step < stack->steps + stack->count; step++) {
		const struct step *jump =
			step->top->start == at ? stack_jump_over(stack, step) : NULL;

		if (jump && jump->top != step->top)
			return jump;
	}
	return NULL;
}

static bool keeps_jumps(struct placement *placement, const struct stack *stack, size_t at)
{
	const struct step *jump = jump_over_rule(stack, at);

	if (!jump)
		return true;
	return refuse(placement, string_new("the jump of %s in %s would land elsewhere",
					    jump->rule->target, jump->source.path));
}

/* Where a line added at `at` will begin. */
static size_t added_at(const char *text, size_t at)
{
	return at + (at > 0 && text[at - 1] != '\n');
}

/* Adds a line to `base`. If the result is valid, it becomes the new text. */
static bool try_line(struct placement *placement, const char *base, size_t at, enum rule_type type,
		     const char *line)
{
	CLEANUP(string_free) char *text = marker_add_line(base, at, line);
	CLEANUP(stack_free) struct stack stack = {0};

	load(placement, text, type, &stack);
	if (!keeps_jumps(placement, &stack, added_at(base, at)))
		return false;

	CLEANUP(string_free)
	char *problem = app_check_stack(placement->protection->app, type, &stack);

	if (problem) {
		/* Drop the line number: it refers to a text that is never written. */
		const char *cause = string_starts(problem, placement->path)
					    ? problem + strlen(placement->path)
					    : "";

		cause = strchr(cause, ' ');
		return refuse(placement,
			      cause ? string_new("the new %s line%s", rule_type_name(type), cause)
				    : string_new("%s", problem));
	}
	string_replace(&placement->text, string_new("%s", text));
	return true;
}

static bool try_app_line(struct placement *placement, const char *base, size_t at,
			 enum rule_type type, const char *extra)
{
	CLEANUP(string_free) char *line = app_line(placement->protection->app, type, extra);

	return try_line(placement, base, at, type, line);
}

/* Takes out each rule that passes the test. `first`, unless NULL, gets where the first one was. */
static bool disable_all(struct placement *placement, enum rule_type type, rule_test *test,
			size_t *first)
{
	for (bool is_first = true;; is_first = false) {
		CLEANUP(stack_free) struct stack stack = {0};

		load(placement, placement->text, type, &stack);

		const struct step *step = stack_find(&stack, NULL, test);

		if (!step)
			return true;

		const struct rule *rule = step->rule;

		if (!is_in_own_file(step))
			return refuse(placement,
				      string_new("%s is in %s:%u, which other services may share. "
						 "Move that line into each service that needs it",
						 rule->target, step->source.path, rule->line));
		if (rule->longest_jump > 0)
			return refuse(placement, string_new("its line for %s jumps over others",
							    rule->target));
		if (!keeps_jumps(placement, &stack, rule->start))
			return false;
		if (first && is_first)
			*first = rule->start;
		string_replace(&placement->text,
			       marker_disable_lines(placement->text, rule->start, rule->end));
	}
}

/* Above the first rule and the comment that belongs to it, but below the file's own heading. */
static size_t top_of(const char *text)
{
	size_t top = 0;

	for (size_t at = 0; text[at] && strchr("#\n", text[at + strspn(text + at, " \t")]);) {
		bool is_heading = text[at] == '\n' || string_starts(text + at, "#%PAM");

		at = line_end(text, at);
		if (is_heading)
			top = at;
	}
	return top;
}

static bool is_valid(const struct placement *placement, enum rule_type type, rule_test *wanted)
{
	CLEANUP(stack_free) struct stack stack = {0};

	load(placement, placement->text, type, &stack);

	CLEANUP(string_free)
	char *problem = app_check_stack(placement->protection->app, type, &stack);

	return !problem && stack_find(&stack, NULL, wanted);
}

static bool place_first_line(struct placement *placement, enum rule_type type)
{
	if (is_valid(placement, type, rule_is_ours))
		return true;
	return disable_all(placement, type, rule_is_ours, NULL) &&
	       try_app_line(placement, placement->text, top_of(placement->text), type, NULL);
}

static const struct step *last_password(const struct stack *stack)
{
	const struct step *last = NULL;

	for (const struct step *step = NULL;
	     (step = stack_find(stack, step, rule_checks_password));)
		last = step;
	return last;
}

static bool try_after_password(struct placement *placement, const struct stack *stack,
			       const char *extra)
{
	const struct rule *tried = NULL;

	for (const struct step *step = last_password(stack); step < stack->steps + stack->count;
	     step++) {
		if (step->top != tried &&
		    try_app_line(placement, placement->text, step->top->end, TYPE_AUTH, extra))
			return true;
		tried = step->top;
	}
	return false;
}

static bool brings_only_auth(const struct placement *placement, const struct rule *include)
{
	for (enum rule_type type = TYPE_ACCOUNT; include->type == TYPE_ANY && type < TYPE_ANY;
	     type++) {
		CLEANUP(stack_free) struct stack stack = {0};

		load(placement, placement->text, type, &stack);
		for (size_t i = 0; i < stack.count; i++) {
			if (stack.steps[i].top->start == include->start)
				return false;
		}
	}
	return true;
}

/* A `sufficient` password module ends the whole stack from an include, but not from a substack. */
static bool try_substack(struct placement *placement, const struct stack *stack)
{
	const struct rule *include = last_password(stack)->top;

	/* Any later line would start to run after a right password too. */
	if (include->kind != RULE_INCLUDE || stack->steps[stack->count - 1].top != include ||
	    strpbrk(include->target, " \t[\\") || jump_over_rule(stack, include->start) ||
	    !brings_only_auth(placement, include))
		return false;

	CLEANUP(string_free) char *line = string_new("auth    substack  %s", include->target);
	CLEANUP(string_free)
	char *off = marker_disable_lines(placement->text, include->start, include->end);
	size_t rest = strlen(placement->text) - include->end;
	CLEANUP(string_free) char *base = marker_add_line(off, strlen(off) - rest, line);

	return try_app_line(placement, base, strlen(base) - rest, TYPE_AUTH, "defer");
}

/* Where there was only a key and the peer's code, there must be no way in without the key. */
static bool place_without_password(struct placement *placement, size_t at)
{
	if (at == SIZE_MAX || !app_is(placement->protection->app, "sshd"))
		return refuse(placement, string_new("it has no password module that setup knows"));
	if (!placement->protection->requires_code)
		return refuse(placement,
			      string_new("it asks for no password. For a key and a code, "
					 "add --require-code"));

	size_t len = strlen(placement->text);
	size_t end = at < len ? at : len;
	size_t start = added_at(placement->text, end);
	CLEANUP(string_free) char *base = marker_add_line(placement->text, end, DENY_LINE);

	return try_line(placement, base, start, TYPE_AUTH, AFTER_KEY_LINE);
}

static bool rule_ends_stack(const struct rule *rule)
{
	return rule->on_success.kind == ACTION_DONE;
}

static bool place_prompt(struct placement *placement, size_t peer_at, bool forwards)
{
	CLEANUP(stack_free) struct stack stack = {0};
	size_t ours_at = SIZE_MAX;

	if (is_valid(placement, TYPE_AUTH, rule_is_ours))
		return true;
	if (!disable_all(placement, TYPE_AUTH, rule_is_ours, &ours_at))
		return false;
	load(placement, placement->text, TYPE_AUTH, &stack);

	const struct step *password = stack_find(&stack, NULL, rule_checks_password);

	/* The next line would get the password and the code as one, so there is no other choice. */
	if (forwards && password)
		return try_app_line(placement, placement->text, password->top->start, TYPE_AUTH,
				    "forward_pass");

	/* Of the two, only the lower offset is still valid. */
	size_t gone_at = peer_at < ours_at ? peer_at : ours_at;

	if (!password && (gone_at != SIZE_MAX || !placement->protection->app->elevates))
		return place_without_password(placement, gone_at);
	if (password &&
	    (try_after_password(placement, &stack, NULL) ||
	     try_after_password(placement, &stack, "defer") || try_substack(placement, &stack)))
		return true;

	const struct step *shortcut = stack_find(&stack, NULL, rule_ends_stack);

	if (shortcut)
		string_append(&placement->why, " (%s ends the stack when it succeeds)",
			      shortcut->rule->target);
	/* Under `elevate` the account hook asks by itself. */
	return placement->protection->app->elevates;
}

static bool place_after_key(struct placement *placement)
{
	CLEANUP(stack_free) struct stack stack = {0};

	load(placement, placement->text, TYPE_AUTH, &stack);

	const struct step *password = stack_find(&stack, NULL, rule_checks_password);

	return stack_find(&stack, NULL, rule_is_after_key) ||
	       (password && try_line(placement, placement->text, password->top->start, TYPE_AUTH,
				     AFTER_KEY_LINE)) ||
	       try_line(placement, placement->text, top_of(placement->text), TYPE_AUTH,
			AFTER_KEY_LINE);
}

static bool rule_forwards_password(const struct rule *rule)
{
	return rule_is_peer(rule) && rule_argument(rule, "forward_pass");
}

static bool place_auth(struct placement *placement)
{
	const struct protection *protection = placement->protection;
	CLEANUP(stack_free) struct stack stack = {0};
	size_t peer_at = SIZE_MAX;

	load(placement, placement->text, TYPE_AUTH, &stack);

	bool forwards =
		protection->replaces_peers && stack_find(&stack, NULL, rule_forwards_password);

	if (protection->replaces_peers &&
	    !disable_all(placement, TYPE_AUTH, rule_is_peer, &peer_at))
		return false;
	return place_prompt(placement, peer_at, forwards) &&
	       (!protection->requires_code || place_after_key(placement));
}

static bool is_understood(struct placement *placement, enum rule_type type)
{
	CLEANUP(stack_free) struct stack stack = {0};

	load(placement, placement->text, type, &stack);
	if (stack.fault)
		return refuse(placement, string_new("%s", stack.fault));
	/* libpam then uses the service `other`, which adding a line of ours would stop. */
	if (stack.count == 0)
		return refuse(placement,
			      string_new("it has no %s lines of its own", rule_type_name(type)));
	return true;
}

char *protect_text(const struct protection *protection, struct source service, char **why)
{
	/* Each line after the auth one goes to the top, above those added before it. */
	static const enum rule_type order[] = {TYPE_AUTH, TYPE_PASSWORD, TYPE_SESSION,
					       TYPE_ACCOUNT};
	struct placement placement = {protection, service.path, string_new("%s", service.text),
				      NULL};
	bool ok = true;

	for (size_t i = 0; ok && i < ARRAY_LEN(order); i++)
		ok = !app_needs(protection->app, order[i]) || is_understood(&placement, order[i]);
	for (size_t i = 0; ok && i < ARRAY_LEN(order); i++) {
		if (app_needs(protection->app, order[i]))
			ok = order[i] == TYPE_AUTH ? place_auth(&placement)
						   : place_first_line(&placement, order[i]);
	}
	if (ok) {
		free(placement.why);
		return placement.text;
	}
	free(placement.text);
	string_replace(why, placement.why);
	return NULL;
}
