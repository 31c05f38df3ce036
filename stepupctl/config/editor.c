#include "editor.h"

#include "../cli/xalloc.h"

#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

const char *editor_command(void)
{
	static const char *const variables[] = {"SUDO_EDITOR", "VISUAL", "EDITOR"};
	static const char *const programs[] = {"/usr/bin/editor", "/usr/bin/nano"};

	for (size_t i = 0; i < ARRAY_LEN(variables); i++) {
		const char *command = getenv(variables[i]);

		if (command && *command)
			return command;
	}
	for (size_t i = 0; i < ARRAY_LEN(programs); i++) {
		if (access(programs[i], X_OK) == 0)
			return programs[i];
	}
	return "vi";
}

bool editor_run(const char *path)
{
	/* The trap keeps the shell alive through a Ctrl-C that the editor handles. */
	CLEANUP(string_free)
	char *script = string_new("trap : INT QUIT; %s \"$1\"", editor_command());
	const struct sigaction ignore = {.sa_handler = SIG_IGN};
	struct sigaction interrupt;
	struct sigaction quit;
	int status = -1;

	(void)fflush(stdout);
	sigaction(SIGINT, &ignore, &interrupt);
	sigaction(SIGQUIT, &ignore, &quit);

	pid_t child = fork();

	if (child > 0)
		(void)TEMP_FAILURE_RETRY(waitpid(child, &status, 0));
	/* In the child at once, and in the parent once the editor has ended. */
	sigaction(SIGINT, &interrupt, NULL);
	sigaction(SIGQUIT, &quit, NULL);
	if (child == 0) {
		execl("/bin/sh", "sh", "-c", script, "sh", path, (char *)NULL);
		_exit(127);
	}
	return status == 0;
}
