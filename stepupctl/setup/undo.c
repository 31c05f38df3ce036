/*
 * Removes the module's lines. It reads neither the configuration nor the store, which may be what
 * is broken.
 */
#include "plan.h"

#include "../cli/xalloc.h"
#include "../pam/dir.h"
#include "../system/markers.h"
#include "base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

static void unmark(struct change *change)
{
	CLEANUP(string_free) char *vendor = NULL;

	if (!change->after)
		return;
	vendor = string_new(PAM_VENDOR_DIR "%s", strrchr(change->path, '/'));

	bool is_deleted = marker_is_unedited_copy(change->after) && access(vendor, F_OK) == 0;

	string_replace(&change->after, is_deleted ? NULL : marker_undo(change->after));
}

static void cut_our_rules(struct change *change)
{
	CLEANUP(pam_file_free) struct pam_file parsed = {0};

	pam_file_parse(change->after ? change->after : "", &parsed);
	for (size_t i = parsed.count; i-- > 0;) {
		const struct rule *rule = &parsed.rules[i];

		if (rule_is_ours(rule))
			string_replace(&change->after,
				       marker_delete_lines(change->after, rule->start, rule->end));
	}
}

bool plan_undo(struct plan *plan, const struct app *app)
{
	for (const char *const *service = app->services; *service; service++) {
		CLEANUP(string_free) char *path = string_new(PAM_DIR "/%s", *service);
		struct change *change = changes_open(&plan->changes, path);

		if (!change)
			return plan_cannot_read(plan, path);
		unmark(change);
	}
	if (app_has_rule(&plan->changes, app, rule_is_ours))
		plan_warn(plan,
			  string_new("%s still runs " MODULE_NAME ", from lines that setup did "
				     "not write. `stepupctl setup --undo --all` removes those too.",
				     app->services[0]));
	return true;
}

/* For a file that is not readable text: a directory or a stray binary need not stop the undo. */
static bool may_name_module(const char *path)
{
	CLEANUP(growbuf_free) struct growbuf contents = {0};

	if (!file_read_all(AT_FDCWD, path, 64 * (size_t)CHANGE_FILE_MAX, &contents))
		return errno != EISDIR && errno != EINVAL && errno != ELOOP;
	return memmem(contents.data, contents.len, MODULE_NAME, strlen(MODULE_NAME)) != NULL;
}

bool plan_undo_all(struct plan *plan)
{
	CLEANUP(services_free) struct services services = {0};

	if (!pam_dir_list(&services))
		return errno == ENOENT || plan_cannot_read(plan, PAM_DIR);
	for (size_t i = 0; i < services.count; i++) {
		const char *service = services.entries[i]->d_name;
		CLEANUP(string_free) char *path = string_new(PAM_DIR "/%s", service);
		bool is_read = changes_open(&plan->changes, path) != NULL;
		int cause = errno;

		if (!is_read && may_name_module(path)) {
			errno = cause;
			return plan_cannot_read(plan, path);
		}
		/* Reads in the files that it includes, wherever they are. */
		(void)service_has_rule(&plan->changes, service, rule_is_ours);
	}
	for (struct change *change = plan->changes.first; change; change = change->next) {
		unmark(change);
		cut_our_rules(change);
	}
	return true;
}

static bool is_removed(struct plan *plan, const struct step *step, bool all)
{
	const struct change *change = changes_open(&plan->changes, step->source.path);

	return change && change_is_pending(change) &&
	       ((all && rule_is_ours(step->rule)) ||
		marker_is_added(step->source.text, step->rule->start, step->rule->end));
}

static bool refuse_removal(struct plan *plan, const struct step *step, const char *consequence)
{
	return plan_refuse(
		plan,
		string_new("Removing %s:%u would %s. Edit that stack by hand, then try again. To "
			   "turn second factors off meanwhile, run `stepupctl bypass`.",
			   step->source.path, step->rule->line, consequence));
}

static bool check_stack(struct plan *plan, struct changes *unchanged, const char *service,
			enum rule_type type, bool all)
{
	CLEANUP(stack_free) struct stack before = {0};
	CLEANUP(stack_free) struct stack after = {0};
	const struct step *removed = NULL;

	if (!pam_dir_stack(unchanged, service, type, &before))
		return true;
	for (const struct step *step = before.steps; step < before.steps + before.count; step++) {
		if (!is_removed(plan, step, all))
			continue;
		removed = step;

		const struct step *jump =
			step->rule->longest_jump ? step : stack_jump_over(&before, step);

		if (jump) {
			CLEANUP(string_free) char *consequence = NULL;

			consequence = string_new("change the meaning of the jump at %s:%u",
						 jump->source.path, jump->rule->line);
			return refuse_removal(plan, step, consequence);
		}
	}
	/* With no line left, libpam falls back to the service `other`. */
	if (!removed || !pam_dir_stack(&plan->changes, service, type, &after) || after.count == 0 ||
	    after.fault)
		return true;
	if (!stack_routes(&after).pass)
		return refuse_removal(plan, removed, "leave a stack that refuses everyone");
	if (type == TYPE_AUTH && !stack_find(&after, NULL, rule_may_authenticate) &&
	    !marker_is_added(removed->source.text, removed->rule->start, removed->rule->end))
		return refuse_removal(plan, removed, "leave a stack that lets everyone in");
	return true;
}

bool plan_check_undo(struct plan *plan, bool all)
{
	CLEANUP(services_free) struct services services = {0};
	CLEANUP(changes_free) struct changes unchanged = {0};

	if (!pam_dir_list(&services))
		return errno == ENOENT || plan_cannot_read(plan, PAM_DIR);
	for (size_t i = 0; i < services.count; i++) {
		for (enum rule_type type = TYPE_AUTH; type < TYPE_ANY; type++) {
			if (!check_stack(plan, &unchanged, services.entries[i]->d_name, type, all))
				return false;
		}
	}
	return true;
}
