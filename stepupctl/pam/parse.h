/* Reads the text of one PAM file into rules, as libpam does. No I/O. */
#ifndef STEPUPCTL_PAM_PARSE_H
#define STEPUPCTL_PAM_PARSE_H

#include "base/util.h"

#define MODULE_NAME "pam_stepup.so"

enum rule_type {
	TYPE_AUTH,
	TYPE_ACCOUNT,
	TYPE_SESSION,
	TYPE_PASSWORD,
	TYPE_ANY, /* Debian's @include, and a line whose type is misspelt. */
};

enum rule_kind {
	RULE_MODULE,
	RULE_INCLUDE,
	RULE_SUBSTACK,
};

enum action_kind {
	ACTION_BAD,
	ACTION_DIE,
	ACTION_OK,
	ACTION_DONE,
	ACTION_IGNORE,
	ACTION_RESET,
	ACTION_JUMP,
};

struct action {
	enum action_kind kind;
	unsigned jump;
};

struct rule {
	unsigned line; /* Where it begins, from 1. */
	size_t start;  /* Its bytes in the text: whole lines, continuations included. */
	size_t end;
	enum rule_type type;
	enum rule_kind kind;
	const char *target; /* The module or the included file, as written. Never NULL. */
	char **arguments;   /* Without their [brackets]. */
	size_t argument_count;
	struct action on_success;
	struct action on_ignore;
	struct action on_failure; /* On a wrong password, and on a refusal. */
	unsigned longest_jump;    /* On any result. */
	/* Why libpam would reject it, to follow "the line". The other fields are a best guess. */
	const char *fault;
	char *storage;
};

struct pam_file {
	struct rule *rules;
	size_t count;
};

/* Never fails, and keeps no pointer into `text`. */
void pam_file_parse(const char *text, struct pam_file *out);
void pam_file_free(struct pam_file *parsed);

const char *rule_type_name(enum rule_type type);

/* Whether the rule runs `module` ("pam_unix.so"), from whatever directory. */
bool rule_runs(const struct rule *rule, const char *module);

/* The value of the last `name=VALUE`, "" for a bare `name`, or NULL. */
const char *rule_argument(const struct rule *rule, const char *name);

#endif
