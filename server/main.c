/* stepup-server: finds the command and runs it. */
#include "api/json.h"
#include "command.h"
#include "log.h"

#include <getopt.h>
#include <signal.h>
#include <sys/prctl.h>

enum {
	OPTION_HELP = FLAG_COUNT,
	OPTION_VERSION,
};

#define TAKES(flag) (1U << FLAG_##flag)

static const struct command {
	const char *name;
	const char *usage;
	unsigned flags;
	bool takes_host;
	enum status (*run)(const struct invocation *invocation);
	const char *help; /* Its first line is the summary. */
} commands[] = {
	{"init", "--database CONNINFO --name DNSNAME[,...]", TAKES(DATABASE) | TAKES(NAME), false,
	 command_init,
	 "Make the tables, the keys, the certificate authority and " SERVER_DIR "\n"
	 "CONNINFO is a PostgreSQL connection string for the owner of an empty database.\n"
	 "If that role may create roles, the servers get one with fewer rights.\n"
	 "--name lists every name and address by which hosts will reach any server.\n"},
	{"run", "[--listen ADDR:PORT]", TAKES(LISTEN), false, command_run,
	 "Serve in the foreground\n"
	 "The default is port " API_PORT " of every address. Root becomes " SERVER_ACCOUNT ".\n"},
	{"token", "[--role ROLE] [--uses N] [--for TIME]", TAKES(ROLE) | TAKES(USES) | TAKES(FOR),
	 false, command_token,
	 "Print a token for `stepupctl fleet join`\n"
	 "ROLE is member (the default), enroll or admin. By default it serves one host\n"
	 "within one hour.\n"},
	{"rescue", "HOST [--set N | --new]", TAKES(SET) | TAKES(NEW), true, command_rescue,
	 "Print a host's rescue codes, for an outage\n"
	 "It works without the database. The host's prompt gives the number for --set.\n"
	 "--new replaces the set; the host takes the new one at its next request.\n"},
	{"remove", "HOST", 0, true, command_remove,
	 "Remove a host from the fleet, and free its name\n"},
	{"doctor", "", 0, false, command_doctor,
	 "Check the keys, the grants, replication, the clock and the certificates\n"
	 "A problem makes the exit status 1; a note does not.\n"},
	{"migrate", "[--database CONNINFO]", TAKES(DATABASE), false, command_migrate,
	 "Upgrade the tables, and set the servers' grants again\n"
	 "CONNINFO is for the owner of the tables, as for init.\n"},
	{"restored", "", 0, false, command_restored,
	 "Resume after the database was restored from a backup, or lost changes\n"
	 "Credentials that were revoked since the backup work again, and so do spent\n"
	 "recovery codes. Once it has run, repeat the revocations at once: each host's\n"
	 "own `stepupctl audit` has those that were made there. See stepup-server(8).\n"},
	{"new-key", "", 0, false, command_new_key,
	 "Make a new sealing key\n"
	 "Copy it to every server and restart them. Then run `stepup-server reseal`.\n"},
	{"reseal", "", 0, false, command_reseal,
	 "Encrypt all secrets under the newest sealing key\n"},
	{"new-authority", "--yes", TAKES(YES), false, command_new_authority,
	 "Replace the certificate authority\n"
	 "This removes every host, and each must join again with a new token.\n"},
};

static const struct option options[] = {
	[FLAG_DIR] = {"dir", required_argument, NULL, FLAG_DIR},
	[FLAG_DATABASE] = {"database", required_argument, NULL, FLAG_DATABASE},
	[FLAG_NAME] = {"name", required_argument, NULL, FLAG_NAME},
	[FLAG_LISTEN] = {"listen", required_argument, NULL, FLAG_LISTEN},
	[FLAG_ROLE] = {"role", required_argument, NULL, FLAG_ROLE},
	[FLAG_USES] = {"uses", required_argument, NULL, FLAG_USES},
	[FLAG_FOR] = {"for", required_argument, NULL, FLAG_FOR},
	[FLAG_SET] = {"set", required_argument, NULL, FLAG_SET},
	[FLAG_NEW] = {"new", no_argument, NULL, FLAG_NEW},
	[FLAG_YES] = {"yes", no_argument, NULL, FLAG_YES},
	[OPTION_HELP] = {"help", no_argument, NULL, OPTION_HELP},
	[OPTION_VERSION] = {"version", no_argument, NULL, OPTION_VERSION},
	{0},
};

static void print_help(FILE *stream, const struct command *command)
{
	if (command) {
		(void)fprintf(stream, "Usage: stepup-server %s %s\n%s", command->name,
			      command->usage, command->help);
		return;
	}
	(void)fputs("Usage: stepup-server COMMAND [OPTION...]\n"
		    "The server of a pam_stepup fleet: MFA for many machines, on PostgreSQL.\n\n",
		    stream);
	for (size_t i = 0; i < ARRAY_LEN(commands); i++)
		(void)fprintf(stream, "  %-15s%.*s\n", commands[i].name,
			      (int)strcspn(commands[i].help, "\n"), commands[i].help);
	(void)fputs(
		"\nEvery command takes --help, and --dir for a directory other than\n" SERVER_DIR
		". See also --version and stepup-server(8).\n",
		stream);
}

static const struct command *find_command(const char *name)
{
	for (size_t i = 0; name && i < ARRAY_LEN(commands); i++) {
		if (strcmp(name, commands[i].name) == 0)
			return &commands[i];
	}
	return NULL;
}

static enum status run_command(const struct command *command, char **operands,
			       struct invocation *invocation)
{
	CLEANUP(server_free) struct server server = {.dir = -1};

	for (enum flag flag = FLAG_DIR + 1; flag < FLAG_COUNT; flag++) {
		if (invocation->flags[flag] && !(command->flags & 1U << flag))
			return fail_usage("`%s` does not take --%s.", command->name,
					  options[flag].name);
	}
	if (command->takes_host ? !operands[0] || operands[1] : operands[0] != NULL)
		return fail_usage("Usage: stepup-server %s %s.", command->name, command->usage);
	if (command->run != command_init && !server_load(invocation->flags[FLAG_DIR], &server))
		return STATUS_FAULT;

	struct invocation loaded = *invocation;

	loaded.operand = operands[0];
	loaded.server = &server;
	return command->run(&loaded);
}

static enum status run_arguments(int argc, char **argv)
{
	struct invocation invocation = {.flags[FLAG_DIR] = SERVER_DIR};
	bool help = false;

	opterr = 0;
	for (int option = 0; (option = getopt_long(argc, argv, "h", options, NULL)) != -1;) {
		if (option == OPTION_VERSION)
			return puts("stepup-server " VERSION) == EOF ? STATUS_FAULT : STATUS_DONE;
		if (option == OPTION_HELP || option == 'h')
			help = true;
		else if (option < FLAG_COUNT)
			invocation.flags[option] = optarg ? optarg : "";
		else
			return fail_usage("`%.*s` is unknown, or needs a value.",
					  (int)strcspn(argv[optind - 1], "="), argv[optind - 1]);
	}

	const struct command *command = find_command(argv[optind]);

	if (help || !argv[optind]) {
		print_help(help ? stdout : stderr, command);
		return help ? STATUS_DONE : STATUS_USAGE;
	}
	if (!command)
		return fail_usage("Unknown command `%.64s`.", argv[optind]);
	return run_command(command, argv + optind + 1, &invocation);
}

int main(int argc, char **argv)
{
	/* It holds the keys to every secret: no core dump, and no reading of its memory. */
	if (prctl(PR_SET_DUMPABLE, 0) != 0 || signal(SIGPIPE, SIG_IGN) == SIG_ERR)
		return STATUS_FAULT;
	api_json_start();

	enum status status = run_arguments(argc, argv);

	if (fflush(stdout) != 0 || ferror(stdout)) {
		log_error("The output could not be written.");
		return STATUS_FAULT;
	}
	return (int)status;
}
