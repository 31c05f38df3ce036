#include "summary.h"

#include "../cli/output.h"
#include "../cli/xalloc.h"
#include "../pam/apps.h"
#include "../system/journal.h"
#include "base/wrap.h"

#include <string.h>

enum {
	MESSAGE_COLUMNS = 68
};

struct totals {
	size_t count[OUTCOME_COUNT];
	size_t skipped;
	bool changed;
	bool errors;
};

/* A credential that was already in the store has a message only if it differs. */
static bool differs_from_ours(const struct import_item *item)
{
	return item->message &&
	       (item->outcome == OUTCOME_PRESENT || item->outcome == OUTCOME_ADVANCED);
}

static struct totals count_outcomes(const struct import_list *list)
{
	struct totals totals = {0};

	for (size_t i = 0; i < list->count; i++) {
		const struct import_item *item = &list->items[i];
		const enum outcome outcome = item->outcome;

		totals.count[outcome]++;
		totals.skipped += outcome_is_skip(outcome);
		totals.changed |= outcome_is_change(outcome);
		totals.errors |= outcome_is_error(outcome);
		if (outcome_is_error(outcome) || differs_from_ours(item))
			item->input->still_needed = true;
		else if (item->kind != KIND_NONE)
			item->input->imported = true;
	}
	return totals;
}

/*
 * No file can be deleted while any stack runs the peer, since two lines can spell one path
 * differently, or while a rollback could bring its lines back.
 */
static bool is_deletable(const struct import_summary *summary, const struct input *input)
{
	return summary->module && input->imported && !input->still_needed &&
	       !*summary->still_used_by && !journal_is_pending();
}

static json_t *stacks_json(const struct import_summary *summary)
{
	CLEANUP(string_free) char *names = string_new("%s", summary->still_used_by);
	json_t *stacks = json_array();

	for (char *rest = names; *summary->still_used_by && rest;)
		json_add(stacks, json_text(strsep(&rest, " ")));
	return stacks;
}

static bool is_silent(const struct import_item *item)
{
	return item->outcome == OUTCOME_NOTE && !item->message;
}

static const char *json_list_for(enum outcome outcome)
{
	if (outcome_is_change(outcome))
		return "imported";
	if (outcome_is_skip(outcome))
		return "skipped";
	return outcome == OUTCOME_NOTE ? "notes" : "present";
}

static json_t *item_json(const struct import_item *item)
{
	json_t *object = json_pack("{s:s, s:o}", "outcome", outcome_name(item->outcome), "file",
				   json_text(item->input->path));

	json_put(object, "line", item->line ? json_integer(item->line) : json_null());
	if (item->kind != KIND_NONE)
		json_put(object, "kind", json_string(kind_name(item->kind)));
	if (kind_factor(item->kind) == FACTOR_RECOVERY && !outcome_is_skip(item->outcome))
		json_put(object, "codes", json_integer(item->codes));
	if (item->message)
		json_put(object, "message", json_text(item->message));
	return object;
}

static void print_as_json(const struct import_summary *summary, const struct totals *totals)
{
	const struct import_list *list = summary->list;
	json_t *all =
		json_pack("{s:b, s:b, s:[], s:[], s:[], s:[], s:b, s:o}", "changed",
			  totals->changed, "dry_run", summary->dry_run, "users", "skipped", "notes",
			  "deletable", "peer_in_use", *summary->still_used_by != '\0',
			  "peer_stacks", stacks_json(summary));

	for (size_t start = 0, run = 0; start < list->count; start += run) {
		const struct import_item *first = &list->items[start];
		json_t *lists = !first->user ? all
					     : json_pack("{s:o, s:[], s:[], s:[], s:[]}", "user",
							 json_text(first->user), "imported",
							 "present", "skipped", "notes");

		run = import_list_user_span(list, start);
		for (size_t i = 0; i < run; i++) {
			if (!is_silent(&first[i]))
				json_add(json_object_get(lists, json_list_for(first[i].outcome)),
					 item_json(&first[i]));
		}
		if (first->user)
			json_add(json_object_get(all, "users"), lists);
	}
	for (const struct input *input = list->inputs; input; input = input->next) {
		if (is_deletable(summary, input))
			json_add(json_object_get(all, "deletable"), json_text(input->path));
	}
	print_json(all);
}

static void print_message(const char *text)
{
	CLEANUP(string_free) char *lines = string_new("%s", text);

	wrap_text(lines, MESSAGE_COLUMNS + 1);
	for (char *rest = lines; rest;)
		printf("           %s\n", strsep(&rest, "\n"));
}

static void print_item(const struct import_summary *summary, const struct import_item *item)
{
	const enum outcome outcome = item->outcome;
	const bool is_set = kind_factor(item->kind) == FACTOR_RECOVERY;
	char what[64] = "";
	char line[16] = "";

	if (is_set && !outcome_is_skip(outcome) && outcome != OUTCOME_REVOKED)
		message_format(what, sizeof(what), "%u %s code%s", item->codes,
			       kind_name(item->kind), plural(item->codes));
	else if (item->kind != KIND_NONE)
		message_format(what, sizeof(what), "%s%s", kind_name(item->kind),
			       is_set ? " codes" : "");
	else if (!summary->module)
		message_format(what, sizeof(what), "everything");
	if (item->line)
		message_format(line, sizeof(line), ":%u", item->line);
	printf("  %-9s%s", outcome_is_skip(outcome) ? "skipped" : outcome_name(outcome), what);
	if (summary->module)
		printf("%s%s%s", what[0] ? " from " : "", SHOWN(item->input->path), line);
	putchar('\n');
	if (item->message)
		print_message(SHOWN(item->message));
}

static void print_totals(const struct totals *totals)
{
	static const enum outcome shown[] = {OUTCOME_ADVANCED, OUTCOME_REVOKED, OUTCOME_PRESENT};

	printf("\nIn all: %zu added", totals->count[OUTCOME_ADDED]);
	for (size_t i = 0; i < ARRAY_LEN(shown); i++) {
		if (totals->count[shown[i]] > 0)
			printf(", %zu %s", totals->count[shown[i]], outcome_name(shown[i]));
	}
	printf(", %zu skipped.%s\n", totals->skipped, totals->changed ? "" : " Nothing changed.");
}

static void print_stacks(const struct import_summary *summary)
{
	CLEANUP(string_free) char *names = string_new("%s", summary->still_used_by);
	CLEANUP(string_free) char *unknown = NULL;
	bool any_known = false;

	print_text("\n%s is still in use in: %s. Keep its files for now.", summary->module,
		   SHOWN(summary->still_used_by));
	for (char *rest = names; rest;) {
		const char *name = strsep(&rest, " ");

		if (app_find(name))
			any_known = true;
		else
			string_append(&unknown, " /etc/pam.d/%s", name);
	}
	if (any_known)
		print_text("Run `stepupctl setup --replace`, and try a login.");
	if (unknown)
		print_text("Replace it with pam_stepup.so by hand in:%s.", SHOWN(unknown));
	print_text("Then import again, to pick up later changes and to list the files that can be "
		   "deleted.");
}

static void print_deletable(const struct import_summary *summary)
{
	bool any = false;

	if (*summary->still_used_by)
		print_stacks(summary);
	else if (summary->module && journal_is_pending())
		print_text("\nKeep the files of %s for now: a rollback would need them. "
			   "Import again after `stepupctl setup --confirm`.",
			   summary->module);
	for (const struct input *input = summary->list->inputs; input; input = input->next) {
		if (!is_deletable(summary, input))
			continue;
		if (!any)
			printf("\nThese plaintext files can now be deleted:\n");
		any = true;
		printf("  %s\n", SHOWN(input->path));
	}
}

static void print_as_text(const struct import_summary *summary, const struct totals *totals)
{
	const struct import_list *list = summary->list;

	for (size_t start = 0, run = 0; start < list->count; start += run) {
		const struct import_item *first = &list->items[start];

		run = import_list_user_span(list, start);
		printf("%s:\n", first->user ? SHOWN(first->user) : "In general");
		for (size_t i = 0; i < run; i++) {
			if (!is_silent(&first[i]))
				print_item(summary, &first[i]);
		}
	}
	print_totals(totals);
	print_deletable(summary);
	if (summary->dry_run)
		printf("\nThat was a dry run: none of it has been done.\n");
}

enum status import_summary_print(const struct invocation *invocation,
				 const struct import_summary *summary)
{
	import_list_sort(summary->list);

	const struct totals totals = count_outcomes(summary->list);

	if (invocation->json)
		print_as_json(summary, &totals);
	else
		print_as_text(summary, &totals);
	if (totals.count[OUTCOME_FAILED] > 0)
		return STATUS_FAULT;
	return totals.errors ? STATUS_REFUSED : STATUS_DONE;
}
