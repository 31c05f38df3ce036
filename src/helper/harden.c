#include "helper/harden.h"

#include "base/rlimit.h"
#include "ipc/channel.h"

#include <fcntl.h>
#include <grp.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/time.h>
#include <unistd.h>

static volatile sig_atomic_t interrupted;

static void note_interrupt(int number)
{
	(void)number;
	interrupted = 1;
}

bool harden_take_interrupt(void)
{
	if (!interrupted)
		return false;
	interrupted = 0;
	return true;
}

/* The terminal signals its whole foreground group, root's processes too. */
static bool reset_signals(void)
{
	static const int ignored[] = {SIGTSTP, SIGTTIN, SIGTTOU, SIGPIPE, SIGXFSZ};
	static const int noted[] = {SIGINT, SIGQUIT, SIGTERM, SIGHUP};
	static const struct itimerval never;
	struct sigaction action = {.sa_handler = SIG_IGN, .sa_flags = SA_RESTART};
	bool done = setitimer(ITIMER_REAL, &never, NULL) == 0 &&
		    setitimer(ITIMER_VIRTUAL, &never, NULL) == 0 &&
		    setitimer(ITIMER_PROF, &never, NULL) == 0;

	for (size_t i = 0; i < ARRAY_LEN(ignored); i++)
		done = done && sigaction(ignored[i], &action, NULL) == 0;
	action.sa_handler = note_interrupt;
	for (size_t i = 0; i < ARRAY_LEN(noted); i++)
		done = done && sigaction(noted[i], &action, NULL) == 0;
	/* Password modules wait for their children. */
	action.sa_handler = SIG_DFL;
	return done && sigaction(SIGCHLD, &action, NULL) == 0 &&
	       sigprocmask(SIG_SETMASK, &action.sa_mask, NULL) == 0;
}

/*
 * In a container even root may be unable to raise a hard limit. That is safe: an attempt is on disk
 * before it is answered, and whatever else runs out ends in a refusal.
 */
static bool reset_limits(void)
{
	static const struct rlimit none;

	(void)limit_lift(RLIMIT_FSIZE, RLIM_INFINITY);
	(void)limit_lift(RLIMIT_CPU, RLIM_INFINITY);
	(void)limit_lift(RLIMIT_AS, RLIM_INFINITY);
	(void)limit_lift(RLIMIT_DATA, RLIM_INFINITY);
	(void)limit_lift(RLIMIT_STACK, 8 << 20);
	(void)limit_lift(RLIMIT_NOFILE, 1024);
	return setrlimit(RLIMIT_CORE, &none) == 0;
}

static bool reset_descriptors(void)
{
	closefrom(CHANNEL_FD + 1);

	int null = open("/dev/null", O_RDWR);

	for (int stream = 0; stream < CHANNEL_FD; stream++) {
		if (null < 0 || dup2(null, stream) < 0)
			return false;
	}
	if (null > CHANNEL_FD)
		close(null);
	return fcntl(CHANNEL_FD, F_SETFD, FD_CLOEXEC) == 0;
}

bool harden(void)
{
	umask(077);
	/* A change of ids clears the last two settings, so they come after it. */
	return setresuid(0, 0, 0) == 0 && setresgid(0, 0, 0) == 0 && setgroups(0, NULL) == 0 &&
	       reset_signals() && reset_limits() && reset_descriptors() && chdir("/") == 0 &&
	       clearenv() == 0 && setenv("PATH", "/usr/sbin:/usr/bin:/sbin:/bin", 1) == 0 &&
	       prctl(PR_SET_DUMPABLE, 0) == 0 && prctl(PR_SET_PDEATHSIG, SIGTERM) == 0;
}
