/*
 * A child made with no exit signal is invisible to SIGCHLD and to wait(), but exec makes it an
 * ordinary child again. So a hidden helper is started by a waiter: a child of that kind which never
 * calls exec, and only waits for the helper.
 *
 * Both run in the caller's memory, with the calling thread's errno and other thread-local data. So
 * that thread sleeps, with all signals blocked, until they have finished using the C library.
 */
#include "ipc/spawn.h"

#include "base/paths.h"
#include "ipc/channel.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/futex.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

/* The C library's setuid() would also change the ids of the caller's threads. */
#ifdef SYS_setuid32
#define SETUID_CALL SYS_setuid32
#else
#define SETUID_CALL SYS_setuid
#endif

enum {
	STACK_SIZE = 64 * 1024,
};

/* Mapped until the child has been reaped. Stacks grow down, away from the other fields. */
struct launch {
	_Alignas(64) char helper_stack[STACK_SIZE];
	char waiter_stack[STACK_SIZE];
	char program[sizeof(HELPER_FILE)];
	int ours;
	int theirs;
	pid_t caller;
	atomic_int starting; /* A futex. The kernel clears it if the waiter dies. */
};

/* Signals stay blocked across exec, until the helper has set its own handlers. */
static int become_helper(void *argument)
{
	static char *const envp[] = {NULL};
	struct launch *launch = argument;
	char *const argv[] = {strrchr(launch->program, '/') + 1, NULL};
	int fd = launch->theirs;

	/* The helper's caller is its real uid. */
	if (geteuid() == 0 && syscall(SETUID_CALL, 0) != 0)
		return 126;
	if (fd == CHANNEL_FD ? fcntl(fd, F_SETFD, 0) != 0 : dup2(fd, CHANNEL_FD) < 0)
		return 126;
	/* Whatever the loader has to say must not land in the application's streams. */
	for (int stream = 0; stream < CHANNEL_FD; stream++)
		close(stream);
	execve(launch->program, argv, envp);
	return 127;
}

static pid_t start_helper(struct launch *launch)
{
	return clone(become_helper, launch->helper_stack + STACK_SIZE,
		     CLONE_VM | CLONE_VFORK | SIGCHLD, launch);
}

static int become_waiter(void *argument)
{
	static const struct sigaction standard = {.sa_handler = SIG_DFL};
	struct launch *launch = argument;

	/* It must not keep a dead application's memory. Its own death then signals the helper. */
	if (prctl(PR_SET_PDEATHSIG, SIGKILL) != 0 || getppid() != launch->caller ||
	    sigaction(SIGCHLD, &standard, NULL) != 0)
		return 1;
	(void)prctl(PR_SET_NAME, "stepup-wait");

	pid_t helper = start_helper(launch);

	if (helper < 0)
		return 1;
	/* The channel by name, because Linux before 5.9 has no close_range. */
	close(launch->ours);
	close(launch->theirs);
	(void)close_range(0, UINT_MAX, 0);

	/* The caller runs again from here on. These two calls cannot fail, so errno is safe. */
	atomic_store(&launch->starting, 0);
	(void)syscall(SYS_futex, &launch->starting, FUTEX_WAKE, 1, NULL, NULL, 0);
	(void)syscall(SYS_waitid, P_PID, helper, NULL, WEXITED, NULL);
	return 0;
}

static pid_t start_waiter(struct launch *launch)
{
	launch->caller = getpid();
	atomic_store(&launch->starting, 1);

	pid_t pid = clone(become_waiter, launch->waiter_stack + STACK_SIZE,
			  CLONE_VM | CLONE_CHILD_CLEARTID, launch, NULL, NULL, &launch->starting);

	while (pid > 0 && atomic_load(&launch->starting) != 0)
		(void)syscall(SYS_futex, &launch->starting, FUTEX_WAIT, 1, NULL, NULL, 0);
	return pid;
}

static pid_t start(struct launch *launch, bool hidden)
{
	sigset_t all;
	sigset_t mask;
	int cancel_state = 0;

	if (sigfillset(&all) != 0 || pthread_sigmask(SIG_SETMASK, &all, &mask) != 0)
		return -1;
	(void)pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);

	pid_t pid = hidden ? start_waiter(launch) : -1;

	/* Emulators such as qemu-user refuse a waiter. A visible helper is better than none. */
	if (pid < 0)
		pid = start_helper(launch);
	(void)pthread_setcancelstate(cancel_state, NULL);
	(void)pthread_sigmask(SIG_SETMASK, &mask, NULL);
	return pid;
}

bool child_start(const char *program, int ours, int theirs, bool hidden, struct child *out)
{
	struct launch *launch = mmap(NULL, sizeof(*launch), PROT_READ | PROT_WRITE,
				     MAP_PRIVATE | MAP_ANONYMOUS | MAP_STACK, -1, 0);

	if (launch == MAP_FAILED)
		return false;
	launch->ours = ours;
	launch->theirs = theirs;

	pid_t pid = string_copy(launch->program, sizeof(launch->program), program)
			    ? start(launch, hidden)
			    : -1;

	if (pid < 0) {
		munmap(launch, sizeof(*launch));
		return false;
	}
	*out = (struct child){.pid = pid, .launch = launch};
	return true;
}

void child_reap(struct child *child)
{
	/* The status is not needed, so it does no harm if the child has been reaped already. */
	while (waitpid(child->pid, NULL, __WALL) < 0 && errno == EINTR)
		continue;
	munmap(child->launch, sizeof(*child->launch));
	*child = (struct child){0};
}
