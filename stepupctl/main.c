/* stepupctl: finds the command and runs it. It is not setuid, and the helper never trusts it. */
#include "base/text.h"
#include "cli/command.h"
#include "cli/helper.h"
#include "cli/output.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/prctl.h>
#include <unistd.h>

static void print_commands(FILE *stream, const char *heading, bool for_root)
{
	(void)fprintf(stream, "\n%s\n", heading);
	for (size_t i = 0; commands[i]; i++) {
		if (commands[i]->for_root == for_root)
			(void)fprintf(stream, "  %-10s%s\n", commands[i]->name,
				      commands[i]->summary);
	}
}

static void print_help(FILE *stream)
{
	(void)fputs("Usage: stepupctl COMMAND [OPTION...]\n"
		    "Manage second factors (MFA) and step-up tickets.\n",
		    stream);
	print_commands(stream, "For everyone:", false);
	print_commands(stream, "For root:", true);
	(void)fputs(
		"\nEvery command takes --json and --help. See also --version and stepupctl(1).\n"
		"Exit status: 0 done or passes, 1 refused or step-up needed, 2 usage, 3 fault.\n",
		stream);
}

static void print_flag(const struct flag *flag)
{
	char usage[48];

	message_format(usage, sizeof(usage), "--%s %s", flag->name, flag->value ? flag->value : "");
	printf("  %-20s %s\n", usage, flag->help);
}

static void print_command_help(const struct command *command)
{
	printf("Usage: stepupctl %s [OPTION...]%s%s\n%s.\n\n", command->name,
	       command->operands ? " " : "", command->operands ? command->operands : "",
	       command->summary);
	if (command->details)
		printf("%s\n\n", command->details);
	for (size_t i = 0; i < FLAGS_MAX && command->flags[i].name; i++)
		print_flag(&command->flags[i]);
	print_flag(&(struct flag){"json", NULL, "print the result as JSON"});
}

static const struct command *nearest_command(const char *name)
{
	const struct command *nearest = commands[0];

	for (size_t i = 1; commands[i]; i++) {
		if (text_distance(name, commands[i]->name) < text_distance(name, nearest->name))
			nearest = commands[i];
	}
	return nearest;
}

static enum status run_command(int argc, char **argv, struct invocation *invocation, bool help)
{
	const char *name = strcmp(argv[0], "enrol") == 0 ? "enroll" : argv[0];
	const struct command *command = nearest_command(name);

	if (strcmp(name, "confirm") == 0 || strcmp(name, "undo") == 0 ||
	    strcmp(name, "roll-back") == 0)
		return fail_usage(invocation, "Write it as `stepupctl setup --%s`.", name);
	if (strcmp(name, command->name) != 0 && text_distance(name, command->name) <= 2)
		return fail_usage(invocation, "Unknown command `%s`. Did you mean `%s`?", name,
				  command->name);
	if (strcmp(name, command->name) != 0)
		return fail_usage(invocation, "Unknown command `%s`.", name);
	invocation->command = command;

	enum status status = command_parse(argc, argv, invocation, &help);

	if (status != STATUS_DONE)
		return status;
	if (help) {
		print_command_help(command);
		return STATUS_DONE;
	}
	if (command->for_root && !command->open_to_all && getuid() != 0)
		return fail(invocation, REASON_NOT_PERMITTED, "%s",
			    reason_text(REASON_NOT_PERMITTED));
	return command->run(invocation);
}

static enum status run_arguments(int argc, char **argv)
{
	struct invocation invocation = {0};
	bool help = false;

	for (int i = 1; i < argc; i++) {
		if (strcmp(argv[i], "--version") == 0) {
			puts("stepupctl " VERSION);
			return STATUS_DONE;
		}
		if (strcmp(argv[i], "--json") == 0)
			invocation.json = true;
		else if (strcmp(argv[i], "--help") == 0 || strcmp(argv[i], "-h") == 0 ||
			 strcmp(argv[i], "help") == 0)
			help = true;
		else
			return run_command(argc - i, argv + i, &invocation, help);
	}
	print_help(help ? stdout : stderr);
	return help ? STATUS_DONE : STATUS_USAGE;
}

int main(int argc, char **argv)
{
	/* Passwords and secrets pass through here: no core dump, and no reading of our memory. */
	if (prctl(PR_SET_DUMPABLE, 0) != 0)
		return STATUS_FAULT;
	/* If a standard stream were closed, the next file opened would receive its output. */
	for (int stream = 0; stream <= STDERR_FILENO; stream++) {
		if (fcntl(stream, F_GETFD) < 0 && open("/dev/null", O_RDWR) != stream)
			return STATUS_FAULT;
	}

	enum status status = run_arguments(argc, argv);

	helper_stop();
	if (fflush(stdout) != 0 || ferror(stdout) || output_failed()) {
		show_error("The output could not be written: %s.", strerror(errno));
		return STATUS_FAULT;
	}
	return (int)status;
}
