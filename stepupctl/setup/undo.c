/*
 * Taking lines out. It reads neither the configuration nor the store, which may be what is broken.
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

	bool goes = marks_is_plain_copy(change->after) && access(vendor, F_OK) == 0;

	string_replace(&change->after, goes ? NULL : marks_undo(change->after));
}

static void cut_our_rules(struct change *change)
{
	CLEANUP(stack_free) struct stack stack = {0};

	stack_parse(change->after ? change->after : "", &stack);
	for (size_t i = stack.count; i-- > 0;) {
		const struct rule *rule = &stack.rules[i];

		if (rule_is_ours(rule))
			string_replace(&change->after,
				       marks_cut(change->after, rule->start, rule->end));
	}
}

bool plan_undo(struct plan *plan, const struct host *host)
{
	for (const char *const *service = host->services; *service; service++) {
		CLEANUP(string_free) char *path = string_new(PAM_DIR "/%s", *service);
		struct change *change = changes_open(&plan->changes, path);

		if (!change)
			return plan_cannot_read(plan, path);
		unmark(change);
	}
	if (host_has(&plan->changes, host, rule_is_ours))
		plan_warn(plan,
			  string_new("%s still runs " MODULE_NAME ", from lines that setup did "
				     "not write. `stepupctl setup --undo --all` removes those too.",
				     host->services[0]));
	return true;
}

/* For what is not a readable text: a directory or a stray binary is no reason to stop. */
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
		(void)service_has(&plan->changes, service, rule_is_ours);
	}
	for (struct change *change = plan->changes.first; change; change = change->next) {
		unmark(change);
		cut_our_rules(change);
	}
	return true;
}

static bool is_going(struct plan *plan, const struct step *step, bool all)
{
	const struct change *change = changes_open(&plan->changes, step->source.path);

	return change && change_is_pending(change) &&
	       ((all && rule_is_ours(step->rule)) ||
		marks_own(step->source.text, step->rule->start, step->rule->end));
}

static bool stop_at(struct plan *plan, const struct step *step, const char *consequence)
{
	return plan_refuse(plan,
			   string_new("Removing %s:%u would %s. Edit that stack by hand, then "
				      "try again. To let everyone past the module meanwhile, "
				      "run `stepupctl bypass`.",
				      step->source.path, step->rule->line, consequence));
}

static bool check_flow(struct plan *plan, struct changes *unchanged, const char *service,
		       enum rule_type type, bool all)
{
	CLEANUP(flow_free) struct flow before = {0};
	CLEANUP(flow_free) struct flow after = {0};
	const struct step *going = NULL;

	if (!pam_dir_flow(unchanged, service, type, &before))
		return true;
	for (const struct step *step = before.steps; step < before.steps + before.count; step++) {
		if (!is_going(plan, step, all))
			continue;
		going = step;

		const struct step *jump =
			step->rule->longest_jump ? step : flow_jump_over(&before, step);

		if (jump) {
			CLEANUP(string_free) char *consequence = NULL;

			consequence = string_new("change the meaning of the jump at %s:%u",
						 jump->source.path, jump->rule->line);
			return stop_at(plan, step, consequence);
		}
	}
	/* With no line left, libpam turns to the service `other`. */
	if (!going || !pam_dir_flow(&plan->changes, service, type, &after) || after.count == 0 ||
	    after.fault)
		return true;
	if (!flow_routes(&after).pass)
		return stop_at(plan, going, "leave a stack that refuses everyone");
	if (type == TYPE_AUTH && !flow_find(&after, NULL, rule_may_authenticate) &&
	    !marks_own(going->source.text, going->rule->start, going->rule->end))
		return stop_at(plan, going, "leave a stack that lets everyone in");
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
			if (!check_flow(plan, &unchanged, services.entries[i]->d_name, type, all))
				return false;
		}
	}
	return true;
}
