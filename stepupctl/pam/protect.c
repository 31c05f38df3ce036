/*
 * Nothing here recognises a distribution. Each edit is tried on a copy of the text, and kept only
 * if host_inspect accepts the result and no jump counts a line that came or went.
 */
#include "protect.h"

#include "../cli/xalloc.h"
#include "../system/markers.h"

#include <stdlib.h>
#include <string.h>

#define DENY_LINE "auth    requisite pam_deny.so"

struct work {
	const struct protection *protection;
	const char *path;
	char *text;
	char *why;
};

static void load(const struct work *work, const char *text, enum rule_type type, struct flow *out)
{
	flow_load((struct source){work->path, text}, type, work->protection->includes, out);
}

static bool give_up(struct work *work, char *why)
{
	string_replace(&work->why, why);
	return false;
}

static bool is_in_own_file(const struct step *step)
{
	return step->rule == step->top;
}

/* A jump that counts any of the steps that the rule at offset `at` stands for. */
static const struct step *jump_over_rule(const struct flow *flow, size_t at)
{
	for (const struct step *step = flow->steps; step < flow->steps + flow->count; step++) {
		const struct step *jump =
			step->top->start == at ? flow_jump_over(flow, step) : NULL;

		if (jump && jump->top != step->top)
			return jump;
	}
	return NULL;
}

static bool keeps_jumps(struct work *work, const struct flow *flow, size_t at)
{
	const struct step *jump = jump_over_rule(flow, at);

	if (!jump)
		return true;
	return give_up(work, string_new("the jump of %s in %s would land elsewhere",
					jump->rule->target, jump->source.path));
}

/* Where a line added at `at` will begin. */
static size_t added_at(const char *text, size_t at)
{
	return at + (at > 0 && text[at - 1] != '\n');
}

/* Adds a line to `base`. The result becomes the work's text if it is sound. */
static bool try_line(struct work *work, const char *base, size_t at, enum rule_type type,
		     const char *line)
{
	CLEANUP(string_free) char *text = marks_add(base, at, line);
	CLEANUP(flow_free) struct flow flow = {0};

	load(work, text, type, &flow);
	if (!keeps_jumps(work, &flow, added_at(base, at)))
		return false;

	CLEANUP(string_free) char *flaw = host_inspect(work->protection->host, type, &flow);

	if (flaw) {
		/* Its line number is of a text that nobody will see. */
		const char *cause =
			string_starts(flaw, work->path) ? flaw + strlen(work->path) : "";

		cause = strchr(cause, ' ');
		return give_up(work,
			       cause ? string_new("the new %s line%s", rule_type_name(type), cause)
				     : string_new("%s", flaw));
	}
	string_replace(&work->text, string_new("%s", text));
	return true;
}

static bool try_host_line(struct work *work, const char *base, size_t at, enum rule_type type,
			  const char *extra)
{
	CLEANUP(string_free) char *line = host_line(work->protection->host, type, extra);

	return try_line(work, base, at, type, line);
}

/* Takes out each rule that passes the test. `first`, unless NULL, gets where the first one was. */
static bool retire_all(struct work *work, enum rule_type type, rule_test *test, size_t *first)
{
	for (bool is_first = true;; is_first = false) {
		CLEANUP(flow_free) struct flow flow = {0};

		load(work, work->text, type, &flow);

		const struct step *step = flow_find(&flow, NULL, test);

		if (!step)
			return true;

		const struct rule *rule = step->rule;

		if (!is_in_own_file(step))
			return give_up(work,
				       string_new("%s is in %s:%u, which other services may share. "
						  "Move that line into each service that needs it",
						  rule->target, step->source.path, rule->line));
		if (rule->longest_jump > 0)
			return give_up(work, string_new("its line for %s jumps over others",
							rule->target));
		if (!keeps_jumps(work, &flow, rule->start))
			return false;
		if (first && is_first)
			*first = rule->start;
		string_replace(&work->text, marks_retire(work->text, rule->start, rule->end));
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

static bool is_sound(const struct work *work, enum rule_type type, rule_test *wanted)
{
	CLEANUP(flow_free) struct flow flow = {0};

	load(work, work->text, type, &flow);

	CLEANUP(string_free) char *flaw = host_inspect(work->protection->host, type, &flow);

	return !flaw && flow_find(&flow, NULL, wanted);
}

static bool place_gate(struct work *work, enum rule_type type)
{
	if (is_sound(work, type, rule_is_ours))
		return true;
	return retire_all(work, type, rule_is_ours, NULL) &&
	       try_host_line(work, work->text, top_of(work->text), type, NULL);
}

static const struct step *last_password(const struct flow *flow)
{
	const struct step *last = NULL;

	for (const struct step *step = NULL; (step = flow_find(flow, step, rule_checks_password));)
		last = step;
	return last;
}

static bool try_after_password(struct work *work, const struct flow *flow, const char *extra)
{
	const struct rule *tried = NULL;

	for (const struct step *step = last_password(flow); step < flow->steps + flow->count;
	     step++) {
		if (step->top != tried &&
		    try_host_line(work, work->text, step->top->end, TYPE_AUTH, extra))
			return true;
		tried = step->top;
	}
	return false;
}

static bool brings_only_auth(const struct work *work, const struct rule *include)
{
	for (enum rule_type type = TYPE_ACCOUNT; include->type == TYPE_ANY && type < TYPE_ANY;
	     type++) {
		CLEANUP(flow_free) struct flow flow = {0};

		load(work, work->text, type, &flow);
		for (size_t i = 0; i < flow.count; i++) {
			if (flow.steps[i].top->start == include->start)
				return false;
		}
	}
	return true;
}

/* A `sufficient` password module ends the whole stack from an include, but not from a substack. */
static bool try_substack(struct work *work, const struct flow *flow)
{
	const struct rule *include = last_password(flow)->top;

	/* Any later line would start to run after a right password too. */
	if (include->kind != RULE_INCLUDE || flow->steps[flow->count - 1].top != include ||
	    strpbrk(include->target, " \t[\\") || jump_over_rule(flow, include->start) ||
	    !brings_only_auth(work, include))
		return false;

	CLEANUP(string_free) char *line = string_new("auth    substack  %s", include->target);
	CLEANUP(string_free) char *off = marks_retire(work->text, include->start, include->end);
	size_t rest = strlen(work->text) - include->end;
	CLEANUP(string_free) char *base = marks_add(off, strlen(off) - rest, line);

	return try_host_line(work, base, strlen(base) - rest, TYPE_AUTH, "defer");
}

/* Where there was only a key and the peer's code, there must be no way in without the key. */
static bool place_without_password(struct work *work, size_t at)
{
	if (at == SIZE_MAX || !host_is(work->protection->host, "sshd"))
		return give_up(work, string_new("it has no password module that setup knows"));
	if (!work->protection->requires_code)
		return give_up(work, string_new("it asks for no password. For a key and a code, "
						"add --require-code"));

	size_t len = strlen(work->text);
	size_t end = at < len ? at : len;
	size_t start = added_at(work->text, end);
	CLEANUP(string_free) char *base = marks_add(work->text, end, DENY_LINE);

	return try_line(work, base, start, TYPE_AUTH, AFTER_KEY_LINE);
}

static bool rule_ends_stack(const struct rule *rule)
{
	return rule->on_success.kind == ACTION_DONE;
}

static bool place_prompt(struct work *work, size_t peer_at, bool forwards)
{
	CLEANUP(flow_free) struct flow flow = {0};
	size_t ours_at = SIZE_MAX;

	if (is_sound(work, TYPE_AUTH, rule_is_ours))
		return true;
	if (!retire_all(work, TYPE_AUTH, rule_is_ours, &ours_at))
		return false;
	load(work, work->text, TYPE_AUTH, &flow);

	const struct step *password = flow_find(&flow, NULL, rule_checks_password);

	/* The next line would get the password and the code as one, so there is no other choice. */
	if (forwards && password)
		return try_host_line(work, work->text, password->top->start, TYPE_AUTH,
				     "forward_pass");

	/* Of the two, only the lower offset is still true. */
	size_t gone_at = peer_at < ours_at ? peer_at : ours_at;

	if (!password && (gone_at != SIZE_MAX || !work->protection->host->elevates))
		return place_without_password(work, gone_at);
	if (password && (try_after_password(work, &flow, NULL) ||
			 try_after_password(work, &flow, "defer") || try_substack(work, &flow)))
		return true;

	const struct step *shortcut = flow_find(&flow, NULL, rule_ends_stack);

	if (shortcut)
		string_append(&work->why, " (%s ends the stack when it succeeds)",
			      shortcut->rule->target);
	/* Under `elevate` the account hook asks by itself. */
	return work->protection->host->elevates;
}

static bool place_after_key(struct work *work)
{
	CLEANUP(flow_free) struct flow flow = {0};

	load(work, work->text, TYPE_AUTH, &flow);

	const struct step *password = flow_find(&flow, NULL, rule_checks_password);

	return flow_find(&flow, NULL, rule_is_after_key) ||
	       (password &&
		try_line(work, work->text, password->top->start, TYPE_AUTH, AFTER_KEY_LINE)) ||
	       try_line(work, work->text, top_of(work->text), TYPE_AUTH, AFTER_KEY_LINE);
}

static bool rule_forwards_password(const struct rule *rule)
{
	return rule_is_peer(rule) && rule_argument(rule, "forward_pass");
}

static bool place_auth(struct work *work)
{
	const struct protection *protection = work->protection;
	CLEANUP(flow_free) struct flow flow = {0};
	size_t peer_at = SIZE_MAX;

	load(work, work->text, TYPE_AUTH, &flow);

	bool forwards =
		protection->replaces_peers && flow_find(&flow, NULL, rule_forwards_password);

	if (protection->replaces_peers && !retire_all(work, TYPE_AUTH, rule_is_peer, &peer_at))
		return false;
	return place_prompt(work, peer_at, forwards) &&
	       (!protection->requires_code || place_after_key(work));
}

static bool is_understood(struct work *work, enum rule_type type)
{
	CLEANUP(flow_free) struct flow flow = {0};

	load(work, work->text, type, &flow);
	if (flow.fault)
		return give_up(work, string_new("%s", flow.fault));
	/* libpam then uses the service `other`, and one line of ours would switch that off. */
	if (flow.count == 0)
		return give_up(work,
			       string_new("it has no %s lines of its own", rule_type_name(type)));
	return true;
}

char *protect_text(const struct protection *protection, struct source service, char **why)
{
	/* Each gate goes above the one before. */
	static const enum rule_type order[] = {TYPE_AUTH, TYPE_PASSWORD, TYPE_SESSION,
					       TYPE_ACCOUNT};
	struct work work = {protection, service.path, string_new("%s", service.text), NULL};
	bool ok = true;

	for (size_t i = 0; ok && i < ARRAY_LEN(order); i++)
		ok = !host_needs(protection->host, order[i]) || is_understood(&work, order[i]);
	for (size_t i = 0; ok && i < ARRAY_LEN(order); i++) {
		if (host_needs(protection->host, order[i]))
			ok = order[i] == TYPE_AUTH ? place_auth(&work)
						   : place_gate(&work, order[i]);
	}
	if (ok) {
		free(work.why);
		return work.text;
	}
	free(work.text);
	string_replace(why, work.why);
	return NULL;
}
