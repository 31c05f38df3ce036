#include "timer.h"

#include "../cli/xalloc.h"
#include "../system/changes.h"
#include "../system/files.h"
#include "../system/systemd.h"
#include "base/clock.h"
#include "base/file.h"
#include "policy/rollback_notice.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <string.h>
#include <sys/file.h>
#include <sys/wait.h>
#include <unistd.h>

#define UNIT      "stepup-rollback.service"
#define UNIT_FILE SYSTEMD_UNIT_DIR "/" UNIT
#define WANTS_DIR SYSTEMD_UNIT_DIR "/multi-user.target.wants"
#define LOCK_NAME "rollback.lock"

enum {
	START_WAIT_MS = 30000,
	START_POLL_MS = 20,
};

int timer_mark_running(void)
{
	return run_dir_lock(LOCK_NAME, LOCK_SH);
}

bool timer_is_running(void)
{
	CLEANUP(fd_close) int fd = open(RUN_DIR "/" LOCK_NAME, O_RDWR | O_CLOEXEC);

	return fd >= 0 && flock(fd, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK;
}

static bool has_started(void)
{
	for (unsigned waited_ms = 0; waited_ms < START_WAIT_MS; waited_ms += START_POLL_MS) {
		if (timer_is_running())
			return true;
		(void)clock_sleep(START_POLL_MS);
	}
	return false;
}

static bool unit_write(const char *program)
{
	CLEANUP(changes_free) struct changes files = {0};
	struct change *unit = changes_open(&files, UNIT_FILE);

	if (!unit || strpbrk(program, "\"'\\%$\n"))
		return false;
	string_replace(
		&unit->after,
		string_new("# Written by stepupctl, and removed when the change is confirmed or "
			   "rolled back.\n"
			   "[Unit]\n"
			   "Description=Roll back an unconfirmed change to pam_stepup\n"
			   "Documentation=man:stepupctl(1)\n"
			   "ConditionPathExists=" ROLLBACK_FILE "\n"
			   "IgnoreOnIsolate=yes\n\n"
			   "[Service]\n"
			   "ExecStart=\"%s\" setup --roll-back --wait\n"
			   "Restart=on-failure\n"
			   "RestartSec=10\n\n"
			   "[Install]\n"
			   "WantedBy=multi-user.target\n",
			   program));
	if (changes_write(&files) || (mkdir(WANTS_DIR, 0755) != 0 && errno != EEXIST) ||
	    (symlink(UNIT_FILE, WANTS_DIR "/" UNIT) != 0 && errno != EEXIST))
		return false;

	/* The link must be on disk before the change is: the reboot may be a power cut. */
	return dir_sync(WANTS_DIR);
}

static bool service_start(const char *program)
{
	return unit_write(program) && systemctl("daemon-reload", NULL) &&
	       systemctl("restart", UNIT) && has_started();
}

/* With no terminal, no parent but init, and none of our descriptors or blocked signals. */
static bool daemon_start(const char *program)
{
	pid_t pid = fork();

	if (pid == 0) {
		sigset_t none;

		sigemptyset(&none);
		if (daemon(0, 0) == 0 && sigprocmask(SIG_SETMASK, &none, NULL) == 0) {
			closefrom(STDERR_FILENO + 1);
			execle(program, "stepupctl", "setup", "--roll-back", "--wait", NULL,
			       (char *const[]){NULL});
		}
		_exit(127);
	}
	if (pid > 0)
		(void)TEMP_FAILURE_RETRY(waitpid(pid, NULL, 0));
	return pid > 0 && has_started();
}

enum timer timer_start(void)
{
	char program[PATH_MAX] = "";

	if (readlink("/proc/self/exe", program, sizeof(program) - 1) < 0)
		return TIMER_FAILED;
	/* The process of an earlier change may not have ended yet. It keeps the old file. */
	(void)unlink(RUN_DIR "/" LOCK_NAME);
	if (systemd_is_running() && service_start(program))
		return TIMER_SYSTEMD;
	timer_remove();
	return daemon_start(program) ? TIMER_DAEMON : TIMER_FAILED;
}

void timer_remove(void)
{
	(void)unlink(WANTS_DIR "/" UNIT);
	if (unlink(UNIT_FILE) == 0 && systemd_is_running())
		(void)systemctl("daemon-reload", NULL);
}
