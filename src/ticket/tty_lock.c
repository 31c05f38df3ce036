#include "ticket/tty_lock.h"

#include "base/clock.h"
#include "base/file.h"
#include "base/paths.h"
#include "base/process.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>

enum {
	POLL_MS = 50,
	PATIENCE_MS = 5 * 60 * 1000,
};

static const int quitting_signals[] = {SIGINT, SIGQUIT, SIGTERM, SIGHUP};

static bool quit_is_pending(void)
{
	sigset_t pending;

	for (size_t i = 0; i < ARRAY_LEN(quitting_signals) && sigpending(&pending) == 0; i++) {
		if (sigismember(&pending, quitting_signals[i]) == 1)
			return true;
	}
	return false;
}

/* A prompt suspended with Ctrl-Z must not hold up the next command. */
static bool holder_is_stopped(int fd, struct flock lock)
{
	struct process holder;

	return fcntl(fd, F_GETLK, &lock) == 0 && lock.l_type != F_UNLCK &&
	       process_read(lock.l_pid, &holder) && holder.stopped;
}

static bool wait_for(int fd, struct flock lock)
{
	for (unsigned waited_ms = 0; waited_ms < PATIENCE_MS; waited_ms += POLL_MS) {
		if (quit_is_pending())
			return false;
		if (fcntl(fd, F_SETLK, &lock) == 0 || (errno != EAGAIN && errno != EACCES) ||
		    holder_is_stopped(fd, lock))
			break;
		(void)clock_sleep(POLL_MS);
	}
	return true;
}

bool tty_lock_take(int *lock_fd)
{
	struct process self;
	sigset_t quitting;
	sigset_t before;

	fd_close(lock_fd);
	if (!process_self(&self) || self.terminal == 0)
		return true;

	CLEANUP(fd_close) int run = dir_open_trusted(AT_FDCWD, RUN_DIR, true);

	*lock_fd = run < 0 ? -1
			   : openat(run, "turns", O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0600);
	if (!fd_leave_stdio(lock_fd))
		return true;

	/* One byte of one empty file for each terminal: nothing to clean up. */
	struct flock lock = {.l_type = F_WRLCK, .l_start = self.session, .l_len = 1};

	/* sudo blocks or swallows these. Held back, they can be seen, and still reach the
	 * application. */
	sigemptyset(&quitting);
	for (size_t i = 0; i < ARRAY_LEN(quitting_signals); i++)
		sigaddset(&quitting, quitting_signals[i]);
	if (pthread_sigmask(SIG_BLOCK, &quitting, &before) != 0)
		return true;

	bool carry_on = wait_for(*lock_fd, lock);

	pthread_sigmask(SIG_SETMASK, &before, NULL);
	return carry_on;
}
