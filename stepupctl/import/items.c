#include "items.h"

#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

static void finding_free(struct finding *finding)
{
	growbuf_free(&finding->offer);
	free(finding->user);
	free(finding->message);
}

void findings_free(struct findings *findings)
{
	for (size_t i = 0; i < findings->count; i++)
		finding_free(&findings->items[i]);
	free(findings->items);
	while (findings->inputs) {
		struct input *input = findings->inputs;

		findings->inputs = input->next;
		free(input->path);
		free(input->owner);
		free(input);
	}
	*findings = (struct findings){0};
}

static void replace(struct findings *findings, char **field, const char *text)
{
	char *copy = text ? strdup(text) : NULL;

	if (text && !copy)
		findings->failed = true;
	free(*field);
	*field = copy;
}

struct input *findings_add_input(struct findings *findings, const char *path, const char *owner)
{
	struct input *input = calloc(1, sizeof(*input));

	if (!input) {
		findings->failed = true;
		return NULL;
	}
	if (findings->last_input)
		findings->last_input->next = input;
	else
		findings->inputs = input;
	findings->last_input = input;
	replace(findings, &input->path, path);
	replace(findings, &input->owner, owner);
	return findings->failed ? NULL : input;
}

static struct finding *append(const struct place *at, enum outcome outcome)
{
	struct findings *findings = at->findings;

	if (findings->count == findings->room) {
		size_t room = findings->room * 2 + 16;
		struct finding *larger = reallocarray(findings->items, room, sizeof(*larger));

		if (!larger) {
			findings->failed = true;
			return NULL;
		}
		findings->items = larger;
		findings->room = room;
	}

	struct finding *finding = &findings->items[findings->count];

	*finding = (struct finding){
		.input = at->input,
		.line = at->line,
		.position = findings->count++,
		.outcome = outcome,
	};
	replace(findings, &finding->user, at->user);
	return finding;
}

bool found(const struct place *at, enum outcome outcome, const char *format, ...)
{
	struct finding *finding = append(at, outcome);
	char message[MESSAGE_SIZE];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(message, sizeof(message), format, arguments);
	va_end(arguments);
	if (finding)
		replace(at->findings, &finding->message, message);
	return false;
}

void found_remark(const struct place *at, const char *format, ...)
{
	struct findings *findings = at->findings;
	char message[MESSAGE_SIZE];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(message, sizeof(message), format, arguments);
	va_end(arguments);
	replace(findings, &findings->items[findings->count - 1].message, message);
}

bool found_draft(const struct place *at, const struct plain_credential *draft,
		 uint64_t counter_if_new)
{
	const char *owner = at->input->owner;

	if (owner && strcmp(owner, at->user) != 0)
		return found(at, OUTCOME_NOT_OWNER,
			     "This file can add credentials for %s only. If you trust it, import a "
			     "copy from a directory of root's.",
			     owner);

	CLEANUP(import_entry_wipe)
	struct import_entry offer = {*draft, counter_if_new, at->input->only_if_unenrolled};
	struct finding *finding = append(at, OUTCOME_FAILED);
	uint8_t encoded[IMPORT_ENTRY_MAX];
	struct writer w = writer_on(encoded, sizeof(encoded));

	if (!finding)
		return false;
	finding->kind = draft->kind;
	put_import_entry(&w, &offer);
	growbuf_append_written(&finding->offer, &w, sizeof(encoded));
	explicit_bzero(encoded, w.len);
	if (finding->offer.failed)
		at->findings->failed = true;
	return true;
}

bool found_token(const struct place *at, const struct oath_token *token, const char *label,
		 uint64_t counter_if_new)
{
	CLEANUP(plain_wipe) struct plain_credential draft = {0};

	plain_from_oath(token, &draft);
	message_format(draft.label, sizeof(draft.label), "%s", label);
	return found_draft(at, &draft, counter_if_new);
}

void finding_settle(struct findings *findings, struct finding *finding, enum outcome outcome,
		    const char *message)
{
	growbuf_free(&finding->offer);
	finding->outcome = outcome;
	replace(findings, &finding->message, message);
}

void finding_rename(struct findings *findings, struct finding *finding, const char *user)
{
	replace(findings, &finding->user, user);
}

void findings_keep_user(struct findings *findings, const char *user)
{
	size_t kept = 0;

	for (size_t i = 0; i < findings->count; i++) {
		struct finding *finding = &findings->items[i];

		if (!finding->user || strcmp(finding->user, user) == 0) {
			findings->items[kept++] = *finding;
			continue;
		}
		finding->input->still_needed = true;
		finding_free(finding);
	}
	findings->count = kept;
}

static int compare_users(const struct finding *a, const struct finding *b)
{
	return strcmp(a->user ? a->user : "", b->user ? b->user : "");
}

static int compare_findings(const void *left, const void *right)
{
	const struct finding *a = left;
	const struct finding *b = right;
	int order = compare_users(a, b);

	return order != 0 ? order : (a->position > b->position) - (a->position < b->position);
}

void findings_sort(struct findings *findings)
{
	if (findings->count > 0)
		qsort(findings->items, findings->count, sizeof(*findings->items), compare_findings);
}

size_t findings_run(const struct findings *findings, size_t start)
{
	size_t end = start;

	while (end < findings->count &&
	       compare_users(&findings->items[start], &findings->items[end]) == 0)
		end++;
	return end - start;
}
