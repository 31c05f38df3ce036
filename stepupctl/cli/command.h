/* A command's definition and its parsed arguments. Dispatch and help use the same table. */
#ifndef STEPUPCTL_CLI_COMMAND_H
#define STEPUPCTL_CLI_COMMAND_H

#include "base/util.h"

/* Exit statuses. */
enum status {
	STATUS_DONE = 0,
	STATUS_REFUSED = 1, /* Or a step-up is needed. */
	STATUS_USAGE = 2,
	STATUS_FAULT = 3,
};

enum {
	FLAGS_MAX = 10
};

struct flag {
	const char *name;  /* Without the dashes. */
	const char *value; /* What help calls its value; NULL if it takes none. */
	const char *help;
};

struct invocation {
	const struct command *command;
	const char *values[FLAGS_MAX];
	char **operands; /* Ends with NULL. */
	int operand_count;
	char *user_operand[2]; /* The operands, when USER was given with --user. */
	bool json;
};

struct command {
	const char *name;
	const char *operands; /* For the usage line. May be NULL. */
	int operands_min;
	int operands_max;    /* -1: any number. */
	bool runs_program;   /* Options end at the first operand. */
	bool for_root;       /* Listed among root's commands, and refused to anyone else. */
	bool open_to_all;    /* Listed there, but not refused. */
	const char *summary; /* One short line. */
	const char *details; /* Lines of at most 80 columns for its own --help. May be NULL. */
	struct flag flags[FLAGS_MAX]; /* Besides --json and --help. */
	enum status (*run)(const struct invocation *invocation);
};

/* Ends with NULL. */
extern const struct command *const commands[];

/* NULL if it was not given; "" for a given flag that takes no value. */
const char *flag_value(const struct invocation *invocation, const char *name);
bool flag_given(const struct invocation *invocation, const char *name);

/* Leaves `*out_s` alone if the flag was not given. Reports a bad value itself. */
MUST_CHECK bool flag_duration(const struct invocation *invocation, const char *name,
			      uint32_t *out_s);

/* Reads argv, in which argv[0] is the command's name. Reports a usage error itself. */
MUST_CHECK enum status command_parse(int argc, char **argv, struct invocation *invocation,
				     bool *help);

#endif
