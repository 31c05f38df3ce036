#include "summary.h"

#include "../cli/output.h"
#include "../cli/xalloc.h"
#include "../pam/apps.h"
#include "../system/journal.h"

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

/* Only then does a credential that was here already come with a message. */
static bool differs_from_ours(const struct finding *finding)
{
	return finding->message &&
	       (finding->outcome == OUTCOME_PRESENT || finding->outcome == OUTCOME_ADVANCED);
}

static struct totals take_stock(const struct findings *findings)
{
	struct totals totals = {0};

	for (size_t i = 0; i < findings->count; i++) {
		const struct finding *finding = &findings->items[i];
		const enum outcome outcome = finding->outcome;

		totals.count[outcome]++;
		totals.skipped += outcome_is_skip(outcome);
		totals.changed |= outcome_is_change(outcome);
		totals.errors |= outcome_is_error(outcome);
		if (outcome_is_error(outcome) || differs_from_ours(finding))
			finding->input->still_needed = true;
		else if (finding->kind != KIND_NONE)
			finding->input->taken = true;
	}
	return totals;
}

/*
 * Nothing is while any stack runs the peer, since two lines can spell one path differently, or
 * while a rollback could bring its lines back.
 */
static bool is_deletable(const struct import_report *report, const struct input *input)
{
	return report->module && input->taken && !input->still_needed && !*report->live_in &&
	       !journal_is_pending();
}

static json_t *stacks_json(const struct import_report *report)
{
	CLEANUP(string_free) char *names = string_new("%s", report->live_in);
	json_t *stacks = json_array();

	for (char *rest = names; *report->live_in && rest;)
		json_add(stacks, json_text(strsep(&rest, " ")));
	return stacks;
}

static bool is_silent(const struct finding *finding)
{
	return finding->outcome == OUTCOME_NOTE && !finding->message;
}

static const char *list_for(enum outcome outcome)
{
	if (outcome_is_change(outcome))
		return "imported";
	if (outcome_is_skip(outcome))
		return "skipped";
	return outcome == OUTCOME_NOTE ? "notes" : "present";
}

static json_t *finding_json(const struct finding *finding)
{
	json_t *object = json_pack("{s:s, s:o}", "outcome", outcome_name(finding->outcome), "file",
				   json_text(finding->input->path));

	json_put(object, "line", finding->line ? json_integer(finding->line) : json_null());
	if (finding->kind != KIND_NONE)
		json_put(object, "kind", json_string(kind_name(finding->kind)));
	if (kind_factor(finding->kind) == FACTOR_RECOVERY && !outcome_is_skip(finding->outcome))
		json_put(object, "codes", json_integer(finding->codes));
	if (finding->message)
		json_put(object, "message", json_text(finding->message));
	return object;
}

static void print_as_json(const struct import_report *report, const struct totals *totals)
{
	const struct findings *findings = report->findings;
	json_t *all = json_pack("{s:b, s:b, s:[], s:[], s:[], s:[], s:b, s:o}", "changed",
				totals->changed, "dry_run", report->dry_run, "users", "skipped",
				"notes", "deletable", "peer_in_use", *report->live_in != '\0',
				"peer_stacks", stacks_json(report));

	for (size_t start = 0, run = 0; start < findings->count; start += run) {
		const struct finding *first = &findings->items[start];
		json_t *lists = !first->user ? all
					     : json_pack("{s:o, s:[], s:[], s:[], s:[]}", "user",
							 json_text(first->user), "imported",
							 "present", "skipped", "notes");

		run = findings_run(findings, start);
		for (size_t i = 0; i < run; i++) {
			if (!is_silent(&first[i]))
				json_add(json_object_get(lists, list_for(first[i].outcome)),
					 finding_json(&first[i]));
		}
		if (first->user)
			json_add(json_object_get(all, "users"), lists);
	}
	for (const struct input *input = findings->inputs; input; input = input->next) {
		if (is_deletable(report, input))
			json_add(json_object_get(all, "deletable"), json_text(input->path));
	}
	print_json(all);
}

static void print_message(const char *text)
{
	while (*text) {
		size_t len = strlen(text);

		if (len > MESSAGE_COLUMNS) {
			const char *space = memrchr(text, ' ', MESSAGE_COLUMNS + 1);

			len = space ? (size_t)(space - text) : strcspn(text, " ");
		}
		printf("           %.*s\n", (int)len, text);
		text += len + strspn(text + len, " ");
	}
}

static void print_finding(const struct import_report *report, const struct finding *finding)
{
	const enum outcome outcome = finding->outcome;
	const bool is_set = kind_factor(finding->kind) == FACTOR_RECOVERY;
	char what[64] = "";
	char line[16] = "";

	if (is_set && !outcome_is_skip(outcome) && outcome != OUTCOME_REVOKED)
		message_format(what, sizeof(what), "%u %s code%s", finding->codes,
			       kind_name(finding->kind), plural(finding->codes));
	else if (finding->kind != KIND_NONE)
		message_format(what, sizeof(what), "%s%s", kind_name(finding->kind),
			       is_set ? " codes" : "");
	else if (!report->module)
		message_format(what, sizeof(what), "everything");
	if (finding->line)
		message_format(line, sizeof(line), ":%u", finding->line);
	printf("  %-9s%s", outcome_is_skip(outcome) ? "skipped" : outcome_name(outcome), what);
	if (report->module)
		printf("%s%s%s", what[0] ? " from " : "", SHOWN(finding->input->path), line);
	putchar('\n');
	if (finding->message)
		print_message(SHOWN(finding->message));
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

static void print_stacks(const struct import_report *report)
{
	CLEANUP(string_free) char *names = string_new("%s", report->live_in);
	CLEANUP(string_free) char *unknown = NULL;
	bool any_known = false;

	print_text("\n%s is still in use in: %s. Keep its files for now.", report->module,
		   SHOWN(report->live_in));
	for (char *rest = names; rest;) {
		const char *name = strsep(&rest, " ");

		if (host_find(name))
			any_known = true;
		else
			string_append(&unknown, " /etc/pam.d/%s", name);
	}
	if (any_known)
		puts("Run `stepupctl setup --replace`, and try a login.");
	if (unknown)
		print_text("Put pam_stepup.so in its place by hand in:%s.", SHOWN(unknown));
	print_text("Then import again, to catch up and to list the files that can be deleted.");
}

static void print_deletable(const struct import_report *report)
{
	bool any = false;

	if (*report->live_in)
		print_stacks(report);
	else if (report->module && journal_is_pending())
		print_text("\nKeep the files of %s for now: a rollback would need them. "
			   "Import again after `stepupctl setup --confirm`.",
			   report->module);
	for (const struct input *input = report->findings->inputs; input; input = input->next) {
		if (!is_deletable(report, input))
			continue;
		if (!any)
			printf("\nThese plaintext files can now be deleted:\n");
		any = true;
		printf("  %s\n", SHOWN(input->path));
	}
}

static void print_as_text(const struct import_report *report, const struct totals *totals)
{
	const struct findings *findings = report->findings;

	for (size_t start = 0, run = 0; start < findings->count; start += run) {
		const struct finding *first = &findings->items[start];

		run = findings_run(findings, start);
		printf("%s:\n", first->user ? SHOWN(first->user) : "In general");
		for (size_t i = 0; i < run; i++) {
			if (!is_silent(&first[i]))
				print_finding(report, &first[i]);
		}
	}
	print_totals(totals);
	print_deletable(report);
	if (report->dry_run)
		printf("\nThat was a dry run: none of it has been done.\n");
}

enum status import_report(const struct invocation *invocation, const struct import_report *report)
{
	findings_sort(report->findings);

	const struct totals totals = take_stock(report->findings);

	if (invocation->json)
		print_as_json(report, &totals);
	else
		print_as_text(report, &totals);
	if (totals.count[OUTCOME_FAILED] > 0)
		return STATUS_FAULT;
	return totals.errors ? STATUS_REFUSED : STATUS_DONE;
}
