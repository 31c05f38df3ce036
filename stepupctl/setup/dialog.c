#include "dialog.h"

#include "../cli/suggest.h"
#include "../cli/terminal.h"
#include "../cli/xalloc.h"
#include "diff.h"
#include "rollback.h"

void dialog_show_diff(FILE *out, const struct plan *plan)
{
	for (const struct change *change = plan->changes.first; change; change = change->next)
		diff_write(out, change->path, change->before, change->after);
	(void)fflush(out);
}

void dialog_show_warnings(struct plan *plan)
{
	for (; plan->warnings_shown < plan->warning_count; plan->warnings_shown++)
		show_error("Warning: %s", plan->warnings[plan->warnings_shown]);
}

enum status dialog_refuse(const struct invocation *invocation, const struct plan *plan)
{
	bool is_clean = true;

	for (const struct change *change = plan->changes.first; change; change = change->next)
		is_clean = is_clean && !change->is_written;

	enum status status = fail(invocation, plan->reason, "%s%s",
				  is_clean ? "Nothing was changed. " : "", plan->refusal);

	if (plan->by_hand)
		(void)fprintf(stderr, "\n%s", plan->by_hand);
	return status;
}

static json_t *change_json(const struct change *change)
{
	CLEANUP(string_free) char *diff = NULL;
	size_t len = 0;
	FILE *out = check_alloc(open_memstream(&diff, &len));

	diff_write(out, change->path, change->before, change->after);
	if (fclose(out) != 0)
		return NULL;
	return json_pack("{s:o, s:s, s:s}", "path", json_text(change->path), "action",
			 change_action(change), "diff", diff);
}

json_t *dialog_json(const struct setup *setup, bool dry_run)
{
	static const char *const reloads[] = {[RELOAD_FAILED] = "reload_failed",
					      [RELOAD_NOT_RUNNING] = "not_running",
					      [RELOAD_DONE] = "reloaded"};
	CLEANUP(journal_free) struct journal pending = {0};
	const struct plan *plan = &setup->plan;
	json_t *files = json_array();
	json_t *warnings = json_array();

	for (const struct change *change = plan->changes.first; change; change = change->next) {
		if (change_is_pending(change))
			json_add(files, change_json(change));
	}
	for (size_t i = 0; i < plan->warning_count; i++)
		json_add(warnings, json_text(plan->warnings[i]));
	return json_pack("{s:b, s:b, s:o, s:o, s:s, s:o}", "changed",
			 changes_are_pending(&plan->changes), "dry_run", dry_run, "files", files,
			 "warnings", warnings, "sshd",
			 setup->tried_reload ? reloads[setup->reload] : "unchanged", "confirm_by",
			 json_time(journal_read(ROLLBACK_FILE, &pending) ? pending.deadline_s : 0));
}

/* False if no rollback is pending. */
static bool print_deadline(void)
{
	CLEANUP(journal_free) struct journal pending = {0};

	if (!journal_read(ROLLBACK_FILE, &pending))
		return false;

	int64_t left_s = pending.deadline_s - clock_now().wall_s;

	print_text("\nThe change rolls back in %s, at %s, unless you confirm it.\n"
		   "Keep this terminal open. %s, and run:\n\n"
		   "    %sstepupctl setup --confirm",
		   duration_format(left_s > 0 ? (uint64_t)left_s : 0, (char[DURATION_SIZE]){0}),
		   time_format(pending.deadline_s, (char[TIME_SIZE]){0}),
		   pending.by_ssh ? "In another one, log in again over SSH" : "Open another one",
		   suggest_sudo());
	return true;
}

void dialog_report(const struct setup *setup, bool dry_run)
{
	size_t count = 0;

	for (const struct change *change = setup->plan.changes.first; change; change = change->next)
		count += change_is_pending(change);
	if (count == 0) {
		puts(setup->undo ? "Nothing to undo." : "Nothing to change.");
	} else if (dry_run) {
		/* Not on stdout, which stays a patch. */
		(void)fputs("This was a dry run: nothing was changed.\n", stderr);
	} else {
		printf("Changed %zu file%s%s.\n", count, plural(count),
		       setup->reload == RELOAD_DONE ? " and reloaded sshd" : "");
	}
	if (!dry_run && !print_deadline() && count > 0 && !setup->undo)
		print_text("Keep a root shell open until you have tried it from another terminal.\n"
			   "`stepupctl doctor` checks it; `stepupctl setup --undo` reverts it.");
}

enum status dialog_apply(const struct invocation *invocation, struct setup *setup)
{
	bool changes = changes_are_pending(&setup->plan.changes);
	bool asks = changes && !flag_given(invocation, "yes");

	dialog_show_warnings(&setup->plan);
	/* An undo with nothing to remove may still have a rollback to cancel. */
	if (flag_given(invocation, "dry-run") || (!changes && !setup->undo))
		return STATUS_DONE;
	if (asks && !terminal_exists())
		return fail(
			invocation, REASON_NO_TERMINAL,
			"Nothing was changed, because there is no terminal to ask at. Add --yes "
			"to go ahead.");
	if (asks && !terminal_confirm("Make these changes?"))
		return fail(invocation, REASON_CANCELLED, "Nothing was changed.");
	if (!setup_apply(setup))
		return dialog_refuse(invocation, &setup->plan);
	dialog_show_warnings(&setup->plan);
	return STATUS_DONE;
}

bool dialog_read_deadline(const struct invocation *invocation, uint32_t *out_s)
{
	if (!flag_duration(invocation, "confirm-within", out_s))
		return false;
	if (*out_s <= CONFIRM_WITHIN_MAX_S)
		return true;
	(void)fail_usage(invocation, "--confirm-within takes at most 24h, or 0 for no rollback.");
	return false;
}
