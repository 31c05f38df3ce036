/*
 * A PAM application that does as its arguments say, in order: pam-app STACKS USER WORD...
 *
 *   SERVICE:HOOK,...   one transaction. Prints "passed SERVICE" or "refused SERVICE HOOK"
 *   times=N            repeats the next transaction
 *   threads=N          shares the repeats of later transactions among threads
 *   faults             lets injected faults strike in later transactions, once libpam is set up
 *   terminal           leads a session on a new terminal
 *   pid=N              goes on in a child with that process id
 *   keep-loaded        holds a handle open, so that libpam never unloads the module
 *   ignore-sigchld, close-stdio
 *   watch-children     prints "noticed HOW" for each SIGCHLD, fork handler and child that wait()
 * sees pause              prints "paused BYTES-ALLOCATED", and waits for a line
 *
 * A prompt is printed as "asked TEXT" and answered with a line of input; a message as "told TEXT".
 */
#include <fcntl.h>
#include <linux/sched.h>
#include <malloc.h>
#include <pthread.h>
#include <security/pam_appl.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
	ANSWER_SIZE = 256,
	THREADS_MAX = 16,
	FIRST_SPARE_FD = 100,
};

/* From inject.c, if that is loaded. */
extern void fault_arm(bool on) __attribute__((weak));

static const char *stacks;
static const char *user;
static bool faults;
static bool watching;
static int input = STDIN_FILENO;
static int output = STDOUT_FILENO;
static pthread_mutex_t input_lock = PTHREAD_MUTEX_INITIALIZER;

static void require(bool done, const char *what)
{
	if (done)
		return;
	perror(what);
	exit(2);
}

static void arm(bool on)
{
	if (fault_arm)
		fault_arm(on && faults);
}

static void notice_signal(int number)
{
	static const char line[] = "noticed signal\n";

	(void)number;
	if (write(output, line, sizeof(line) - 1) < 0)
		_exit(2);
}

static void notice_fork(void)
{
	dprintf(output, "noticed fork\n");
}

static void watch_children(void)
{
	watching = true;
	signal(SIGCHLD, notice_signal);
	signal(SIGWINCH, notice_signal);
	pthread_atfork(notice_fork, NULL, NULL);
}

/* Unbuffered, so that any copy of an answer left in memory is the module's. */
static char *read_line(void)
{
	char *line = calloc(1, ANSWER_SIZE);
	size_t len = 0;
	bool ended = false;

	require(line, "calloc");
	pthread_mutex_lock(&input_lock);
	while (!ended && len < ANSWER_SIZE - 1 && read(input, line + len, 1) == 1)
		ended = line[len++] == '\n';
	pthread_mutex_unlock(&input_lock);
	if (ended) {
		line[len - 1] = '\0';
		return line;
	}
	free(line);
	return NULL;
}

static int converse(int count, const struct pam_message **messages, struct pam_response **out,
		    void *context)
{
	bool asks = messages[0]->msg_style <= PAM_PROMPT_ECHO_ON;

	(void)context;
	arm(false);
	require(count == 1, "one message at a time");
	if (watching && waitpid(-1, NULL, WNOHANG) >= 0)
		dprintf(output, "noticed wait\n");
	dprintf(output, "%s %s\n", asks ? "asked" : "told", messages[0]->msg);

	char *answer = asks ? read_line() : NULL;
	int result = asks && !answer ? PAM_CONV_ERR : PAM_SUCCESS;

	if (result == PAM_SUCCESS) {
		*out = calloc(1, sizeof(**out));
		require(*out, "calloc");
		(*out)->resp = answer;
	}
	arm(true);
	return result;
}

static pam_handle_t *start(const char *service)
{
	static const struct pam_conv conversation = {converse, NULL};
	pam_handle_t *pam = NULL;

	require(pam_start_confdir(service, user, &conversation, stacks, &pam) == PAM_SUCCESS &&
			pam_set_item(pam, PAM_RUSER, user) == PAM_SUCCESS,
		service);
	return pam;
}

static int call(pam_handle_t *pam, const char *hook)
{
	if (strcmp(hook, "auth") == 0)
		return pam_authenticate(pam, 0);
	if (strcmp(hook, "account") == 0)
		return pam_acct_mgmt(pam, 0);
	if (strcmp(hook, "open") == 0)
		return pam_open_session(pam, 0);
	require(strcmp(hook, "close") == 0, hook);
	return pam_close_session(pam, 0);
}

static void transact(const char *word)
{
	char copy[128];
	char *hooks = copy;
	const char *hook = NULL;
	int result = PAM_SUCCESS;

	snprintf(copy, sizeof(copy), "%s", word);

	const char *service = strsep(&hooks, ":");
	pam_handle_t *pam = start(service);

	arm(true);
	while (result == PAM_SUCCESS && (hook = strsep(&hooks, ",")))
		result = call(pam, hook);
	arm(false);
	pam_end(pam, result);
	if (result == PAM_SUCCESS)
		dprintf(output, "passed %s\n", service);
	else
		dprintf(output, "refused %s %s\n", service, hook);
}

struct share {
	const char *word;
	long times;
};

static void *repeat(void *argument)
{
	const struct share *share = argument;

	for (long i = 0; i < share->times; i++)
		transact(share->word);
	return NULL;
}

static void repeat_in_threads(struct share share, long count)
{
	pthread_t threads[THREADS_MAX];

	require(count <= THREADS_MAX && share.times % count == 0, "threads");
	share.times /= count;
	for (long i = 0; i < count; i++)
		require(pthread_create(&threads[i], NULL, repeat, &share) == 0, "pthread_create");
	for (long i = 0; i < count; i++)
		pthread_join(threads[i], NULL);
}

static void take_terminal(void)
{
	int master = posix_openpt(O_RDWR | O_CLOEXEC);

	require(master >= 0 && unlockpt(master) == 0 && getsid(0) == getpid() &&
			open(ptsname(master), O_RDWR | O_CLOEXEC) >= 0,
		"terminal");
	/* On the way out the terminal closes, and hangs up on its leader. */
	signal(SIGHUP, SIG_IGN);
}

static void become_pid(pid_t pid)
{
	struct clone_args args = {
		.exit_signal = SIGCHLD, .set_tid = (unsigned long)&pid, .set_tid_size = 1};
	long child = syscall(SYS_clone3, &args, sizeof(args));
	int status = 0;

	require(child >= 0, "clone3");
	if (child > 0)
		_exit(waitpid(pid, &status, 0) == pid && status == 0 ? 0 : 2);
}

static void close_stdio(void)
{
	input = fcntl(input, F_DUPFD_CLOEXEC, FIRST_SPARE_FD);
	output = fcntl(output, F_DUPFD_CLOEXEC, FIRST_SPARE_FD);
	require(input >= 0 && output >= 0, "fcntl");
	for (int fd = 0; fd <= STDERR_FILENO; fd++)
		close(fd);
}

static bool setting(const char *word, const char *name, long *out)
{
	if (strncmp(word, name, strlen(name)) != 0)
		return false;
	*out = strtol(word + strlen(name), NULL, 10);
	return true;
}

int main(int argc, char *argv[])
{
	pam_handle_t *kept = NULL;
	long times = 1;
	long threads = 1;
	long pid = 0;

	arm(false);
	require(argc > 3, "usage: pam-app STACKS USER WORD...");
	stacks = argv[1];
	user = argv[2];
	for (char **word = argv + 3; *word; word++) {
		if (strchr(*word, ':')) {
			if (threads > 1)
				repeat_in_threads((struct share){*word, times}, threads);
			else
				repeat(&(struct share){*word, times});
			times = 1;
		} else if (setting(*word, "pid=", &pid)) {
			become_pid((pid_t)pid);
		} else if (strcmp(*word, "faults") == 0) {
			faults = true;
		} else if (strcmp(*word, "terminal") == 0) {
			take_terminal();
		} else if (strcmp(*word, "keep-loaded") == 0) {
			kept = start("login");
		} else if (strcmp(*word, "ignore-sigchld") == 0) {
			signal(SIGCHLD, SIG_IGN);
		} else if (strcmp(*word, "watch-children") == 0) {
			watch_children();
		} else if (strcmp(*word, "close-stdio") == 0) {
			close_stdio();
		} else if (strcmp(*word, "pause") == 0) {
			dprintf(output, "paused %zu\n", mallinfo2().uordblks);
			free(read_line());
		} else if (!setting(*word, "times=", &times)) {
			require(setting(*word, "threads=", &threads), *word);
		}
	}
	if (kept)
		pam_end(kept, PAM_SUCCESS);
	return 0;
}
