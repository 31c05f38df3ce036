#include "eval.h"

#include "../cli/xalloc.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

static const struct peer_module {
	const char *module;
	const char *import_format;
} peers[] = {
	{"pam_google_authenticator.so", "google-authenticator"},
	{"pam_u2f.so", "u2f"},
	{"pam_oath.so", "oath"},
	{"pam_yubico.so", NULL},
};
static const char *const password_modules[] = {
	"pam_unix.so",       "pam_sss.so",     "pam_ldap.so",        "pam_krb5.so",
	"pam_winbind.so",    "pam_tcb.so",     "pam_radius_auth.so", "pam_systemd_home.so",
	"pam_extrausers.so", "pam_pwdfile.so", "pam_userdb.so",      NULL,
};
static const char *const non_authenticating[] = {
	"pam_permit.so",   "pam_deny.so",   "pam_env.so",        "pam_faildelay.so",
	"pam_faillock.so", "pam_group.so",  "pam_nologin.so",    "pam_cap.so",
	"pam_warn.so",     "pam_shells.so", "pam_succeed_if.so", NULL,
};

static bool rule_runs_any(const struct rule *rule, const char *const *modules)
{
	while (*modules && !rule_runs(rule, *modules))
		modules++;
	return *modules != NULL;
}

bool rule_is_ours(const struct rule *rule)
{
	return rule_runs(rule, MODULE_NAME);
}

struct module_args rule_module_args(const struct rule *rule)
{
	return module_args_parse(rule->argument_count, (const char *const *)rule->arguments);
}

bool rule_is_after_key(const struct rule *rule)
{
	return rule_is_ours(rule) && rule_module_args(rule).after_key;
}

bool rule_is_our_prompt(const struct rule *rule)
{
	return rule_is_ours(rule) && !rule_is_after_key(rule);
}

static const struct peer_module *peer_run_by(const struct rule *rule)
{
	for (size_t i = 0; i < ARRAY_LEN(peers); i++) {
		if (rule_runs(rule, peers[i].module))
			return &peers[i];
	}
	return NULL;
}

bool rule_is_peer(const struct rule *rule)
{
	return peer_run_by(rule) != NULL;
}

const char *rule_import_format(const struct rule *rule)
{
	const struct peer_module *peer = peer_run_by(rule);

	return peer ? peer->import_format : NULL;
}

bool rule_checks_password(const struct rule *rule)
{
	return rule_runs_any(rule, password_modules);
}

bool rule_may_authenticate(const struct rule *rule)
{
	return rule->kind == RULE_MODULE && !rule_runs_any(rule, non_authenticating);
}

static void set_fault(struct stack *stack, const struct step *at, const char *fault)
{
	if (!stack->fault)
		stack->fault = string_new("%s:%u %s", at->source.path, at->rule->line, fault);
}

/* A file being read. */
struct frame {
	struct source source;
	const struct pam_file *parsed;
	size_t next;
	unsigned level;
};

static struct frame frame_open(struct stack *stack, struct source source, unsigned level)
{
	struct pam_file *parsed = &stack->files[stack->file_count++];

	pam_file_parse(source.text, parsed);
	return (struct frame){.source = source, .parsed = parsed, .level = level};
}

static bool include_find(struct stack *stack, const struct step *at,
			 const struct includes *includes, struct source *out)
{
	if (includes->find(includes->context, at->rule->target, out))
		return true;

	CLEANUP(string_free) char *fault = NULL;

	fault = string_new("includes %s, which cannot be read (%s)", at->rule->target,
			   strerror(errno));
	set_fault(stack, at, fault);
	return false;
}

void stack_load(struct source service, enum rule_type type, const struct includes *includes,
		struct stack *out)
{
	struct frame frames[STACK_DEPTH_MAX];
	const struct rule *top = NULL;
	size_t depth = 1;

	*out = (struct stack){0};
	frames[0] = frame_open(out, service, 0);
	while (depth > 0) {
		struct frame *frame = &frames[depth - 1];
		struct source included;

		if (frame->next == frame->parsed->count) {
			depth--;
			continue;
		}

		const struct rule *rule = &frame->parsed->rules[frame->next++];

		if (depth == 1)
			top = rule;

		struct step step = {rule, frame->source, top, frame->level};

		if (rule->type != type && rule->type != TYPE_ANY)
			continue;
		if (rule->fault)
			set_fault(out, &step, rule->fault);
		if (out->count == STACK_STEPS_MAX) {
			set_fault(out, &step, "makes the stack longer than 1024 rules");
			return;
		}
		if (rule->kind != RULE_INCLUDE) {
			out->steps = array_grow(out->steps, out->count, sizeof(step));
			out->steps[out->count++] = step;
		}
		if (rule->kind == RULE_MODULE)
			continue;
		if (depth == STACK_DEPTH_MAX || out->file_count == STACK_FILES_MAX)
			set_fault(out, &step, "includes files in a loop, or too many of them");
		else if (include_find(out, &step, includes, &included))
			frames[depth++] = frame_open(out, included,
						     step.level + (rule->kind == RULE_SUBSTACK));
	}
}

void stack_free(struct stack *stack)
{
	for (size_t i = 0; i < stack->file_count; i++)
		pam_file_free(&stack->files[i]);
	free(stack->steps);
	free(stack->fault);
	*stack = (struct stack){0};
}

const struct step *stack_find(const struct stack *stack, const struct step *after, rule_test *test)
{
	for (size_t i = after ? (size_t)(after - stack->steps) + 1 : 0; i < stack->count; i++) {
		if (test(stack->steps[i].rule))
			return &stack->steps[i];
	}
	return NULL;
}

/* Where a jump of `*count` steps from `from` lands. If it overshoots, `*count` stays above 0. */
static size_t skip(const struct stack *stack, size_t from, unsigned *count)
{
	unsigned level = stack->steps[from].level;
	size_t at = from + 1;

	for (; *count > 0 && at < stack->count && stack->steps[at].level == level; --*count) {
		/* A substack counts as one. */
		at++;
		while (at < stack->count && stack->steps[at].level > level)
			at++;
	}
	return at;
}

const struct step *stack_jump_over(const struct stack *stack, const struct step *step)
{
	size_t index = (size_t)(step - stack->steps);

	for (size_t i = 0; i < index; i++) {
		unsigned count = stack->steps[i].rule->longest_jump;

		if (stack->steps[i].level == step->level && skip(stack, i, &count) > index)
			return &stack->steps[i];
	}
	return NULL;
}

/* The state along one route: libpam's own, and what we track besides. */
enum {
	PASSING = 1 << 0,
	FAILING = 1 << 1,
	RAN_US = 1 << 2,
	PASSWORD_RIGHT = 1 << 3,
	PASSWORD_WRONG = 1 << 4, /* And that has failed the stack. */
	STATE_COUNT = 1 << 5,
};

/* `reached[i]` has a bit for each state in which some route arrives at step i. */
static void follow(const struct stack *stack, size_t at, unsigned state, unsigned result,
		   uint32_t *reached)
{
	const struct rule *rule = stack->steps[at].rule;
	bool succeeds = result == RESULT_SUCCESS;
	struct action otherwise = result == RESULT_IGNORE ? rule->on_ignore : rule->on_failure;
	struct action action = succeeds ? rule->on_success : otherwise;
	bool counts = action.kind == ACTION_OK || action.kind == ACTION_DONE;
	bool fails =
		action.kind == ACTION_BAD || action.kind == ACTION_DIE || (counts && !succeeds);
	bool ends = action.kind == ACTION_DIE || (action.kind == ACTION_DONE && !(state & FAILING));
	unsigned count = ends ? STACK_STEPS_MAX : action.jump;
	size_t next = skip(stack, at, &count);

	if (succeeds && rule_checks_password(rule))
		state |= PASSWORD_RIGHT;
	if (fails && (rule_checks_password(rule) || rule_runs(rule, "pam_deny.so")))
		state |= PASSWORD_WRONG;
	if (fails || (!ends && count > 0))
		state |= FAILING;
	else if (counts)
		state |= PASSING;
	if (action.kind == ACTION_RESET)
		state &= ~(unsigned)(PASSING | FAILING);
	reached[next] |= 1U << state;
}

static void take_step(const struct stack *stack, size_t at, unsigned state, uint32_t *reached,
		      struct routes *routes)
{
	const struct rule *rule = stack->steps[at].rule;

	if (rule_is_our_prompt(rule)) {
		routes->reach_us_after_wrong_password |= (state & PASSWORD_WRONG) != 0;
		reached[at + 1] |= 1U << (state | RAN_US);
	} else if (rule->kind == RULE_SUBSTACK || rule_is_after_key(rule)) {
		reached[at + 1] |= 1U << state;
	} else {
		if (!rule_runs(rule, "pam_deny.so"))
			follow(stack, at, state, RESULT_SUCCESS, reached);
		if (!rule_runs(rule, "pam_permit.so"))
			follow(stack, at, state, RESULT_FAILURE, reached);
	}
}

struct routes stack_routes(const struct stack *stack)
{
	uint32_t reached[STACK_STEPS_MAX + 1] = {1};
	struct routes routes = {0};

	/* Every move is forwards, so one sweep finds every route. */
	for (size_t at = 0; at < stack->count; at++) {
		for (unsigned state = 0; state < STATE_COUNT; state++) {
			if (reached[at] & 1U << state)
				take_step(stack, at, state, reached, &routes);
		}
	}
	for (unsigned state = 0; state < STATE_COUNT; state++) {
		if (!(reached[stack->count] & 1U << state) || (state & FAILING))
			continue;

		bool passes_without_us = (state & (PASSING | RAN_US)) == PASSING;

		routes.pass |= (state & PASSING) != 0;
		routes.pass_without_us |= passes_without_us;
		routes.password_passes_without_us |= passes_without_us && (state & PASSWORD_RIGHT);
		routes.our_success_suffices |= (state & (PASSING | RAN_US)) == RAN_US;
	}
	return routes;
}

bool stack_can_pass(const struct stack *stack,
		    unsigned (*results)(const struct step *step, const void *context),
		    const void *context)
{
	uint32_t reached[STACK_STEPS_MAX + 1] = {1};

	for (size_t at = 0; at < stack->count; at++) {
		const struct step *step = &stack->steps[at];
		unsigned possible = step->rule->kind == RULE_MODULE ? results(step, context) : 0;

		if (possible == 0)
			reached[at + 1] |= reached[at];
		for (unsigned state = 0; state < STATE_COUNT; state++) {
			for (unsigned result = RESULT_SUCCESS; result <= possible; result <<= 1) {
				if ((reached[at] & 1U << state) && (possible & result))
					follow(stack, at, state, result, reached);
			}
		}
	}
	for (unsigned state = 0; state < STATE_COUNT; state++) {
		if ((reached[stack->count] & 1U << state) &&
		    (state & (PASSING | FAILING)) == PASSING)
			return true;
	}
	return false;
}
