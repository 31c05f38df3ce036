#include "program.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
	OUTPUT_MAX = 64 * 1024 * 1024,
	TIMEOUT_S = 60,
};

static bool program_find(const char *name, char out[PATH_MAX])
{
	static const char *const directories[] = {"/usr/sbin", "/usr/bin",        "/sbin",
						  "/bin",      "/usr/local/sbin", "/usr/local/bin"};

	for (size_t i = 0; i < ARRAY_LEN(directories); i++) {
		if (string_format(out, PATH_MAX, "%s/%s", directories[i], name) &&
		    access(out, X_OK) == 0)
			return true;
	}
	errno = ENOENT;
	return false;
}

_Noreturn static void exec_child(const char *path, const char *const argv[], int output, int errors)
{
	/* execve takes char *const[], though it writes to none of them. */
	union strings {
		const char *const *given;
		char *const *wanted;
	};
	static const char *const environment[] = {"PATH=/usr/sbin:/usr/bin:/sbin:/bin", "LC_ALL=C",
						  NULL};
	int input = open("/dev/null", O_RDONLY | O_CLOEXEC);
	sigset_t alarm_only;

	sigemptyset(&alarm_only);
	sigaddset(&alarm_only, SIGALRM);
	sigprocmask(SIG_UNBLOCK, &alarm_only, NULL);
	alarm(TIMEOUT_S);
	if (input >= 0 && dup2(input, STDIN_FILENO) >= 0 && dup2(output, STDOUT_FILENO) >= 0 &&
	    dup2(errors, STDERR_FILENO) >= 0)
		execve(path, (union strings){argv}.wanted, (union strings){environment}.wanted);
	_exit(127);
}

static bool collect(int fd, struct growbuf *out)
{
	return lseek(fd, 0, SEEK_SET) == 0 && fd_read_all(fd, OUTPUT_MAX, out);
}

bool program_run(const char *const argv[], struct program_result *out)
{
	/* Files rather than pipes, so that neither can fill up while the other is being read. */
	CLEANUP(fd_close) int output = memfd_create("output", MFD_CLOEXEC);
	CLEANUP(fd_close) int errors = memfd_create("errors", MFD_CLOEXEC);
	char path[PATH_MAX];
	int status = 0;

	if (output < 0 || errors < 0 || !program_find(argv[0], path))
		return false;
	signal(SIGCHLD, SIG_DFL); /* If it is ignored, the exit status is lost. */

	pid_t pid = fork();

	if (pid == 0)
		exec_child(path, argv, output, errors);
	if (pid < 0 || TEMP_FAILURE_RETRY(waitpid(pid, &status, 0)) != pid)
		return false;
	out->succeeded = WIFEXITED(status) && WEXITSTATUS(status) == 0;
	return collect(output, &out->output) && collect(errors, &out->errors);
}

void program_result_free(struct program_result *result)
{
	growbuf_free(&result->output);
	growbuf_free(&result->errors);
}

bool program_succeeds(const char *const argv[])
{
	CLEANUP(program_result_free) struct program_result result = {0};

	return program_run(argv, &result) && result.succeeded;
}

bool program_exists(const char *name)
{
	char path[PATH_MAX];

	return program_find(name, path);
}
