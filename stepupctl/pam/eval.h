/*
 * A stack: a service's rules of one type, with every include and substack read in. Works out what
 * can happen on each route through it. All I/O is the caller's.
 */
#ifndef STEPUPCTL_PAM_EVAL_H
#define STEPUPCTL_PAM_EVAL_H

#include "parse.h"
#include "policy/module_args.h"

enum {
	STACK_DEPTH_MAX = 16, /* As in libpam. */
	STACK_FILES_MAX = 128,
	STACK_STEPS_MAX = 1024,
};

/* A PAM file. The strings are borrowed. */
struct source {
	const char *path;
	const char *text;
};

/* Finds the file that an include names. Failure sets errno. */
struct includes {
	bool (*find)(void *context, const char *name, struct source *out);
	void *context;
};

/* A module's rule, or the head of a substack, whose own steps follow it one level deeper. */
struct step {
	const struct rule *rule;
	struct source source;
	const struct rule *top; /* The rule of the service's own file that leads here. */
	unsigned level;
};

struct stack {
	struct step *steps;
	size_t count;
	char *fault; /* The first thing that libpam would reject, as "FILE:LINE ...", or NULL. */
	struct pam_file files[STACK_FILES_MAX]; /* The first is the service's own. */
	size_t file_count;
};

/* Reads as much as it can. The sources must outlive the stack. */
void stack_load(struct source service, enum rule_type type, const struct includes *includes,
		struct stack *out);
void stack_free(struct stack *stack);

typedef bool rule_test(const struct rule *rule);

bool rule_is_ours(const struct rule *rule);
/* The arguments of one of our rules, as the module reads them. */
struct module_args rule_module_args(const struct rule *rule);
bool rule_is_our_prompt(const struct rule *rule); /* Ours, and not `after_key`. */
bool rule_is_after_key(const struct rule *rule);
bool rule_is_peer(const struct rule *rule); /* Another MFA module, which we call a peer. */
/* What `stepupctl import` calls that module, or NULL if it cannot read its files. */
const char *rule_import_format(const struct rule *rule);
bool rule_checks_password(const struct rule *rule);
/* False for the modules known to pass without authenticating anyone, such as pam_env. */
bool rule_may_authenticate(const struct rule *rule);

/* The first step that passes the test after `after`, or from the top if that is NULL. */
const struct step *stack_find(const struct stack *stack, const struct step *after, rule_test *test);

/* A step whose jump counts `step` among those that it skips, or NULL. */
const struct step *stack_jump_over(const struct stack *stack, const struct step *step);

/* What is true on at least one route, as each other module succeeds or fails. */
struct routes {
	bool pass;
	bool pass_without_us;
	bool password_passes_without_us;
	bool reach_us_after_wrong_password;
	bool our_success_suffices; /* No other module has counted, so our success alone would pass.
				    */
};

struct routes stack_routes(const struct stack *stack);

enum {
	RESULT_SUCCESS = 1 << 0,
	RESULT_IGNORE = 1 << 1,
	RESULT_FAILURE = 1 << 2,
};

/* Whether some route passes, if each module returns one of the results that `results` gives it. */
bool stack_can_pass(const struct stack *stack,
		    unsigned (*results)(const struct step *step, const void *context),
		    const void *context);

#endif
