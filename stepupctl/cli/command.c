#include "command.h"

#include "base/account.h"
#include "base/text.h"
#include "output.h"

#include <getopt.h>
#include <string.h>

/* Above the characters that getopt_long itself returns. */
enum {
	OPTION_FIRST = 256,
	OPTION_JSON = OPTION_FIRST + FLAGS_MAX,
	OPTION_USER,
};

/* -1 if the command has no such flag. */
static int flag_index(const struct command *command, const char *name)
{
	for (int i = 0; i < FLAGS_MAX && command->flags[i].name; i++) {
		if (strcmp(command->flags[i].name, name) == 0)
			return i;
	}
	return -1;
}

const char *flag_value(const struct invocation *invocation, const char *name)
{
	int index = flag_index(invocation->command, name);

	return index < 0 ? NULL : invocation->values[index];
}

bool flag_given(const struct invocation *invocation, const char *name)
{
	return flag_value(invocation, name) != NULL;
}

bool flag_duration(const struct invocation *invocation, const char *name, uint32_t *out_s)
{
	const char *value = flag_value(invocation, name);

	if (!value || duration_parse(value, out_s))
		return true;
	(void)fail_usage(invocation, "--%s takes a time such as 90s, 15m, 2h or 7d, not `%s`.",
			 name, value);
	return false;
}

static void options_fill(const struct command *command, struct option *options)
{
	int count = 0;

	for (; count < FLAGS_MAX && command->flags[count].name; count++) {
		const struct flag *flag = &command->flags[count];

		options[count] =
			(struct option){flag->name, flag->value ? required_argument : no_argument,
					NULL, OPTION_FIRST + count};
	}
	options[count] = (struct option){"json", no_argument, NULL, OPTION_JSON};
	options[count + 1] = (struct option){"help", no_argument, NULL, 'h'};
	if (command->operands && strcmp(command->operands, "USER") == 0)
		options[count + 2] = (struct option){"user", required_argument, NULL, OPTION_USER};
}

static enum status take_flag(struct invocation *invocation, int index)
{
	const struct flag *flag = &invocation->command->flags[index];

	if (flag->value && invocation->values[index])
		return fail_usage(invocation, "--%s is given twice.", flag->name);
	invocation->values[index] = flag->value ? optarg : "";
	return STATUS_DONE;
}

/* Some commands take their user as an operand and some as --user. Each accepts the other form. */
static enum status unify_user(struct invocation *invocation, char *flagged)
{
	const struct command *command = invocation->command;

	if (flagged && invocation->operand_count > 0)
		return fail_usage(invocation, "Name one user.");
	if (flagged) {
		invocation->user_operand[0] = flagged;
		invocation->operands = invocation->user_operand;
		invocation->operand_count = 1;
	}
	if (command->operands_max == 0 && invocation->operand_count == 1 &&
	    flag_index(command, "user") >= 0 && !flag_given(invocation, "user") &&
	    account_by_name(invocation->operands[0], &(struct account){0}) == LOOKUP_FOUND) {
		invocation->values[flag_index(command, "user")] = *invocation->operands++;
		invocation->operand_count = 0;
	}
	return STATUS_DONE;
}

static enum status count_operands(const struct invocation *invocation)
{
	const struct command *command = invocation->command;

	if (invocation->operand_count < command->operands_min)
		return fail_usage(invocation, "`%s` needs %s.", command->name, command->operands);
	if (command->operands_max >= 0 && invocation->operand_count > command->operands_max)
		return fail_usage(
			invocation, "There are too many arguments for `%s`.%s", command->name,
			flag_index(command, "user") < 0 ? ""
							: " To name a user, write `--user NAME`.");
	return STATUS_DONE;
}

enum status command_parse(int argc, char **argv, struct invocation *invocation, bool *help)
{
	const char *letters = invocation->command->runs_program ? "+:h" : ":h";
	struct option options[FLAGS_MAX + 4] = {0};
	char *user = NULL;
	enum status status = STATUS_DONE;

	options_fill(invocation->command, options);
	for (int option = 0; status == STATUS_DONE &&
			     (option = getopt_long(argc, argv, letters, options, NULL)) != -1;) {
		if (option == 'h')
			*help = true;
		else if (option == OPTION_JSON)
			invocation->json = true;
		else if (option == OPTION_USER && user)
			status = fail_usage(invocation, "--user is given twice.");
		else if (option == OPTION_USER)
			user = optarg;
		else if (option >= OPTION_FIRST)
			status = take_flag(invocation, option - OPTION_FIRST);
		else if (option == ':')
			status = fail_usage(invocation, "%s needs a value.", argv[optind - 1]);
		else if (optopt > 0 && optopt < OPTION_FIRST)
			status = fail_usage(invocation, "Unknown option -%c.", optopt);
		else /* Up to any =, since what follows may be a secret. */
			status = fail_usage(invocation, "Unknown option %.*s.",
					    (int)strcspn(argv[optind - 1], "="), argv[optind - 1]);
	}
	invocation->operands = argv + optind;
	invocation->operand_count = argc - optind;
	if (status == STATUS_DONE)
		status = unify_user(invocation, user);
	return status != STATUS_DONE || *help ? status : count_operands(invocation);
}
