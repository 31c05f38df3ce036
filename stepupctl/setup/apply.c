/* Carries a plan out: all of it or none. */
#include "setup.h"

#include "../cli/audit_log.h"
#include "../cli/xalloc.h"
#include "../system/systemd.h"
#include "common/audit.h"
#include "rollback.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

static bool write_all(struct plan *plan)
{
	const struct change *failed = changes_write(&plan->changes);

	if (!failed)
		return true;
	if (errno == ESTALE)
		return plan_refuse(plan,
				   string_new("Someone has edited %s since setup read it. Run "
					      "setup again.",
					      failed->path));
	return plan_fail(plan, REASON_SYSTEM_ERROR,
			 string_new("Cannot %s %s: %s. Fix that, then try again.",
				    change_action(failed), failed->path, strerror(errno)));
}

static bool roll_back(struct plan *plan)
{
	if (changes_roll_back(&plan->changes))
		return true;
	plan->reason = REASON_SYSTEM_ERROR;
	string_append(&plan->refusal, " These files were changed and could not be restored:");
	for (const struct change *change = plan->changes.first; change; change = change->next) {
		if (change->is_written)
			string_append(&plan->refusal, " %s", change->path);
	}
	string_append(&plan->refusal, ". Keep this shell open, and run `stepupctl doctor`.");
	return false;
}

static void audit_changes(const struct setup *setup)
{
	for (const struct change *change = setup->plan.changes.first; change;
	     change = change->next) {
		char detail[AUDIT_VALUE_MAX];

		message_format(detail, sizeof(detail), "%s%s %s", setup->undo ? "undo: " : "",
			       change_action(change), change->path);
		if (change->is_written)
			audit_log_change("setup", REASON_OK, detail);
	}
}

static void reload_sshd(struct setup *setup)
{
	CLEANUP(string_free) char *why = NULL;

	setup->tried_reload = true;
	setup->reload = sshd_reload(&why);
	if (setup->reload == RELOAD_NOT_RUNNING)
		plan_warn(&setup->plan,
			  string_new("sshd was not reloaded: setup found none running. "
				     "If one is, reload it now."));
	if (setup->reload == RELOAD_FAILED)
		plan_warn(&setup->plan,
			  string_new("sshd was not reloaded: %s. Fix that and reload it "
				     "before you log out.",
				     why));
}

bool setup_apply(struct setup *setup)
{
	struct plan *plan = &setup->plan;
	SCOPED(fd_close) int lock = rollback_lock();
	SCOPED(signals_restore) sigset_t usual = signals_block();
	bool may_roll_back = setup->journal.within_s > 0;

	setup->journal.reloads_sshd = plan_touches_sshd(plan);
	/* The timer comes first, so that it also covers a crash halfway. */
	if ((!setup->undo && !rollback_none_pending(plan)) ||
	    (may_roll_back && !rollback_arm(plan, &setup->journal)))
		return false;

	bool done = write_all(plan) &&
		    (!setup->has_sshd_goal || plan_sshd_verify(plan, &setup->sshd_goal)) &&
		    (!setup->undo || rollback_drop_undone(plan, !setup_names_any(setup)));

	if (!done && roll_back(plan) && may_roll_back)
		rollback_disarm();
	audit_changes(setup);
	if (!done)
		return false;
	if (setup->journal.reloads_sshd)
		reload_sshd(setup);
	systemd_reload_units(&plan->changes);
	if (may_roll_back)
		rollback_start(plan, &setup->journal);
	(void)unlink(ROLLED_BACK_FILE);
	return true;
}
