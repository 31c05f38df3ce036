#include "items.h"

#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

static void item_free(struct import_item *item)
{
	growbuf_free(&item->entry);
	free(item->user);
	free(item->message);
}

void import_list_free(struct import_list *list)
{
	for (size_t i = 0; i < list->count; i++)
		item_free(&list->items[i]);
	free(list->items);
	while (list->inputs) {
		struct input *input = list->inputs;

		list->inputs = input->next;
		free(input->path);
		free(input->owner);
		free(input);
	}
	*list = (struct import_list){0};
}

static void replace(struct import_list *list, char **field, const char *text)
{
	char *copy = text ? strdup(text) : NULL;

	if (text && !copy)
		list->failed = true;
	free(*field);
	*field = copy;
}

struct input *import_list_add_input(struct import_list *list, const char *path, const char *owner)
{
	struct input *input = calloc(1, sizeof(*input));

	if (!input) {
		list->failed = true;
		return NULL;
	}
	if (list->last_input)
		list->last_input->next = input;
	else
		list->inputs = input;
	list->last_input = input;
	replace(list, &input->path, path);
	replace(list, &input->owner, owner);
	return list->failed ? NULL : input;
}

static struct import_item *append(const struct location *at, enum outcome outcome)
{
	struct import_list *list = at->list;

	if (list->count == list->capacity) {
		size_t capacity = list->capacity * 2 + 16;
		struct import_item *larger = reallocarray(list->items, capacity, sizeof(*larger));

		if (!larger) {
			list->failed = true;
			return NULL;
		}
		list->items = larger;
		list->capacity = capacity;
	}

	struct import_item *item = &list->items[list->count];

	*item = (struct import_item){
		.input = at->input,
		.line = at->line,
		.position = list->count++,
		.outcome = outcome,
	};
	replace(list, &item->user, at->user);
	return item;
}

bool item_report(const struct location *at, enum outcome outcome, const char *format, ...)
{
	struct import_item *item = append(at, outcome);
	char message[MESSAGE_SIZE];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(message, sizeof(message), format, arguments);
	va_end(arguments);
	if (item)
		replace(at->list, &item->message, message);
	return false;
}

void item_set_remark(const struct location *at, const char *format, ...)
{
	struct import_list *list = at->list;
	char message[MESSAGE_SIZE];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(message, sizeof(message), format, arguments);
	va_end(arguments);
	replace(list, &list->items[list->count - 1].message, message);
}

bool item_add_credential(const struct location *at, const struct plain_credential *plain,
			 uint64_t counter_if_new)
{
	const char *owner = at->input->owner;

	if (owner && strcmp(owner, at->user) != 0)
		return item_report(at, OUTCOME_NOT_OWNER,
				   "This file can add credentials for %s only. If you trust it, "
				   "import a copy from a directory owned by root.",
				   owner);

	CLEANUP(import_entry_wipe)
	struct import_entry entry = {*plain, counter_if_new, at->input->only_if_unenrolled};
	struct import_item *item = append(at, OUTCOME_FAILED);
	uint8_t encoded[IMPORT_ENTRY_MAX];
	struct writer w = writer_on(encoded, sizeof(encoded));

	if (!item)
		return false;
	item->kind = plain->kind;
	put_import_entry(&w, &entry);
	growbuf_append_written(&item->entry, &w, sizeof(encoded));
	explicit_bzero(encoded, w.len);
	if (item->entry.failed)
		at->list->failed = true;
	return true;
}

bool item_add_token(const struct location *at, const struct oath_token *token, const char *label,
		    uint64_t counter_if_new)
{
	CLEANUP(plain_wipe) struct plain_credential plain = {0};

	plain_from_oath(token, &plain);
	message_format(plain.label, sizeof(plain.label), "%s", label);
	return item_add_credential(at, &plain, counter_if_new);
}

void item_set_outcome(struct import_list *list, struct import_item *item, enum outcome outcome,
		      const char *message)
{
	growbuf_free(&item->entry);
	item->outcome = outcome;
	replace(list, &item->message, message);
}

void item_set_user(struct import_list *list, struct import_item *item, const char *user)
{
	replace(list, &item->user, user);
}

void import_list_keep_user(struct import_list *list, const char *user)
{
	size_t kept = 0;

	for (size_t i = 0; i < list->count; i++) {
		struct import_item *item = &list->items[i];

		if (!item->user || strcmp(item->user, user) == 0) {
			list->items[kept++] = *item;
			continue;
		}
		item->input->still_needed = true;
		item_free(item);
	}
	list->count = kept;
}

static int compare_users(const struct import_item *a, const struct import_item *b)
{
	return strcmp(a->user ? a->user : "", b->user ? b->user : "");
}

static int compare_items(const void *left, const void *right)
{
	const struct import_item *a = left;
	const struct import_item *b = right;
	int order = compare_users(a, b);

	return order != 0 ? order : (a->position > b->position) - (a->position < b->position);
}

void import_list_sort(struct import_list *list)
{
	if (list->count > 0)
		qsort(list->items, list->count, sizeof(*list->items), compare_items);
}

size_t import_list_user_span(const struct import_list *list, size_t start)
{
	size_t end = start;

	while (end < list->count && compare_users(&list->items[start], &list->items[end]) == 0)
		end++;
	return end - start;
}
