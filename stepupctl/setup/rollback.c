#include "rollback.h"

#include "../cli/audit_log.h"
#include "../cli/suggest.h"
#include "../cli/xalloc.h"
#include "../system/files.h"
#include "../system/ssh_origin.h"
#include "../system/sshd.h"
#include "../system/systemd.h"
#include "base/file.h"
#include "base/text.h"
#include "common/audit.h"
#include "policy/bypass.h"
#include "timer.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <string.h>
#include <sys/file.h>
#include <unistd.h>

#define KEPT_DIR CONFIG_DIR "/edited"

enum {
	POLL_MS = 500,
	RETRY_MS = 30000, /* After a rollback that failed, as on a full disk. */
};

int rollback_lock(void)
{
	return run_dir_lock("setup.lock", LOCK_EX);
}

bool rollback_none_pending(struct plan *plan)
{
	return !journal_is_pending() ||
	       plan_refuse(plan, string_new("An earlier change is not confirmed yet. Keep it with "
					    "`stepupctl setup --confirm`, or revert it with "
					    "`stepupctl setup --roll-back`. Then try again."));
}

static void deadline_set(struct journal *journal)
{
	struct now now = clock_now();

	journal->made_ms = now.boot_ms;
	journal->deadline_s = now.wall_s + journal->within_s;
}

static bool cannot_write(struct plan *plan)
{
	return plan_fail(plan, REASON_SYSTEM_ERROR,
			 string_new("Cannot update " ROLLBACK_FILE
				    ": %s. Fix that, then try again.",
				    strerror(errno)));
}

bool rollback_arm(struct plan *plan, struct journal *journal)
{
	struct ssh_origin origin;

	ssh_origin_find(&origin);
	journal->by_ssh = origin.is_ssh;
	deadline_set(journal);
	if (!clock_boot_id(journal->boot_id) || !journal_write(journal, &plan->changes))
		return cannot_write(plan);

	enum timer timer = timer_start();

	if (timer == TIMER_FAILED) {
		rollback_disarm();
		return plan_fail(plan, REASON_SYSTEM_ERROR,
				 string_new("The timer for the rollback did not start. Check that "
					    "root can write in " RUN_DIR ", then try again."));
	}
	if (timer == TIMER_DAEMON)
		plan_warn(plan, string_new("%s, so a reboot stops the timer. Do not reboot before "
					   "you have confirmed.",
					   systemd_is_running()
						   ? "systemd did not start the rollback's service"
						   : "systemd is not running"));
	return true;
}

void rollback_start(struct plan *plan, struct journal *journal)
{
	char detail[AUDIT_VALUE_MAX];

	deadline_set(journal);
	if (!journal_write(journal, &plan->changes))
		plan_warn(plan, string_new("The deadline may come a few seconds early: %s.",
					   strerror(errno)));
	message_format(detail, sizeof(detail), "rolls back at %s unless confirmed",
		       time_format(journal->deadline_s, (char[TIME_SIZE]){0}));
	audit_log_change("setup", REASON_OK, detail);
}

void rollback_disarm(void)
{
	if (journal_remove())
		timer_remove();
}

static bool is_written_in(const struct changes *changes, const char *path)
{
	for (const struct change *change = changes->first; change; change = change->next) {
		if (change->is_written && strcmp(change->path, path) == 0)
			return true;
	}
	return false;
}

bool rollback_drop_undone(struct plan *undo, bool everything)
{
	CLEANUP(journal_free) struct journal journal = {0};

	if (!journal_is_pending())
		return true;
	if (!everything && !journal_read(ROLLBACK_FILE, &journal))
		return true; /* An unreadable journal restores nothing. */
	for (struct change *file = journal.files.first; file; file = file->next) {
		if (is_written_in(&undo->changes, file->path)) {
			string_free(&file->before);
			string_free(&file->after);
		}
	}
	if (changes_are_pending(&journal.files))
		return journal_write(&journal, &journal.files) || cannot_write(undo);
	if (!journal_remove())
		return cannot_write(undo);
	timer_remove();
	audit_log_change("setup", REASON_OK, "undo: the pending rollback is cancelled");
	return true;
}

static bool pending_read(struct plan *plan, struct journal *out)
{
	struct stat st;

	if (journal_read(ROLLBACK_FILE, out))
		return true;
	if (errno != ENOENT)
		return plan_fail(plan, REASON_SYSTEM_ERROR,
				 string_new("Cannot read " ROLLBACK_FILE
					    ": %s. To remove the module from every stack, run "
					    "`stepupctl setup --undo`.",
					    errno == EILSEQ
						    ? "it is damaged, or others can write it"
						    : strerror(errno)));
	if (!journal_read(ROLLED_BACK_FILE, out) || stat(ROLLED_BACK_FILE, &st) != 0)
		return plan_refuse(plan, string_new("No change is waiting to be confirmed."));
	return plan_refuse(
		plan, string_new("The change was rolled back at %s. To make it again, run `%s%s`.",
				 time_format(st.st_mtime, (char[TIME_SIZE]){0}), suggest_sudo(),
				 out->command));
}

static bool is_same_boot(const struct journal *journal)
{
	uint8_t boot_id[BOOT_ID_LEN];

	return clock_boot_id(boot_id) && memcmp(boot_id, journal->boot_id, BOOT_ID_LEN) == 0;
}

static bool is_new_ssh_login(const struct journal *journal)
{
	/* The kernel rounds a start time down to its tick. */
	uint64_t tick_ms = 1000 / (uint64_t)sysconf(_SC_CLK_TCK);
	struct ssh_origin origin;

	ssh_origin_find(&origin);
	return origin.is_ssh &&
	       (!is_same_boot(journal) || origin.connected_ms + tick_ms > journal->made_ms);
}

bool rollback_confirm(struct plan *plan)
{
	CLEANUP(journal_free) struct journal journal = {0};
	struct bypass bypass;

	if (!pending_read(plan, &journal))
		return false;
	if (journal.by_ssh && !is_new_ssh_login(&journal))
		return plan_refuse(
			plan,
			string_new("The change was made over SSH, so only a new SSH login can "
				   "confirm it. Log in again with `ssh -S none`, which does "
				   "not reuse a connection. Then run `sudo stepupctl setup "
				   "--confirm` there, outside tmux or screen."));
	if (!journal_remove())
		return cannot_write(plan);
	timer_remove();
	audit_log_change("setup", REASON_OK, "confirmed");
	bypass_read(clock_now().wall_s, &bypass);
	if (bypass.state == BYPASS_ON)
		plan_warn(plan,
			  string_new("The bypass is on, so this login has not tested the change. "
				     "Keep a root shell open when you end the bypass."));
	return true;
}

/* Not beside the file, where libpam or sshd might read it. */
static void keep_edit(struct plan *plan, const struct change *file)
{
	CLEANUP(fd_close) int dir = dir_open_trusted(AT_FDCWD, KEPT_DIR, true);
	CLEANUP(string_free) char *name = string_new("%s", file->path + 1);

	for (char *slash = name; (slash = strchr(slash, '/'));)
		*slash = '_';

	bool is_kept = file_put(dir, name, file->before, strlen(file->before), 0600, FILE_SYNC);
	CLEANUP(string_free) char *detail = NULL;

	detail = string_new("%s was edited after the change; that version is %s%s", file->path,
			    is_kept ? "now " KEPT_DIR "/" : "lost", is_kept ? name : "");
	audit_log_change("rollback", REASON_OK, detail);
	plan_warn(plan, string_new("%s.", detail));
}

static bool restore(struct plan *plan, const struct change *saved)
{
	CLEANUP(changes_free) struct changes files = {0};
	struct change *file = changes_open(&files, saved->path);

	if (!file)
		return plan_cannot_read(plan, saved->path);
	string_replace(&file->after, saved->before ? string_new("%s", saved->before) : NULL);
	if (!change_is_pending(file))
		return true;
	if (!file->before)
		file->st = saved->st;
	else if (!saved->after || strcmp(file->before, saved->after) != 0)
		keep_edit(plan, file);
	if (changes_write(&files))
		return plan_fail(plan, REASON_SYSTEM_ERROR,
				 string_new("Cannot restore %s: %s. Fix that, then run `stepupctl "
					    "setup --roll-back`.",
					    file->path, strerror(errno)));

	CLEANUP(string_free) char *detail = string_new("%s %s", change_action(file), file->path);

	audit_log_change("rollback", REASON_OK, detail);
	return true;
}

bool rollback_now(struct plan *plan)
{
	CLEANUP(journal_free) struct journal journal = {0};
	CLEANUP(string_free) char *why = NULL;
	SCOPED(signals_restore) sigset_t usual = signals_block();
	bool all = true;

	if (!pending_read(plan, &journal))
		return false;
	/* One file that cannot be written must not keep the admin out of the other services. */
	for (const struct change *saved = journal.files.first; saved; saved = saved->next)
		all &= restore(plan, saved);
	systemd_reload_units(&journal.files);
	if (journal.reloads_sshd && sshd_reload(&why) == RELOAD_FAILED) {
		plan_warn(plan, string_new("sshd was not reloaded: %s.", why));
		audit_log_change("rollback", REASON_SYSTEM_ERROR, "sshd was not reloaded");
	}
	if (all && !journal_mark_rolled_back())
		all = cannot_write(plan);
	if (!all) {
		audit_log_change("rollback", plan->reason, plan->refusal);
		return false;
	}
	audit_log_change("rollback", REASON_OK, "the unconfirmed change is rolled back");
	timer_remove();
	return true;
}

/*
 * A wrong clock may be why the admin is locked out, so setting it back must not delay the rollback.
 */
static bool is_due(const struct journal *journal, uint64_t waiting_since_ms)
{
	struct now now = clock_now();
	uint64_t since_ms = is_same_boot(journal) ? journal->made_ms : waiting_since_ms;

	return now.wall_s > journal->deadline_s ||
	       now.boot_ms >= since_ms + 1000 * (uint64_t)journal->within_s;
}

bool rollback_wait(struct plan *plan, bool *rolled_back)
{
	SCOPED(fd_close) int running = timer_mark_running();
	uint64_t began_ms = clock_now().boot_ms;

	for (unsigned pause_ms = POLL_MS;; (void)clock_sleep(pause_ms)) {
		CLEANUP(journal_free) struct journal journal = {0};
		SCOPED(fd_close) int lock = rollback_lock();

		if (!journal_is_pending())
			return true;
		if (!pending_read(plan, &journal))
			return false;
		if (!is_due(&journal, began_ms))
			continue;
		*rolled_back = rollback_now(plan);
		if (*rolled_back)
			return true;
		pause_ms = RETRY_MS;
	}
}
