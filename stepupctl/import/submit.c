#include "submit.h"

#include "../cli/helper.h"
#include "../cli/output.h"
#include "progress.h"

#include <string.h>

struct replies {
	struct location at;
	size_t next; /* The first item that may still await its reply. */
	struct progress progress;
};

static enum status stage(const struct invocation *invocation, struct reader bytes)
{
	struct request request = request_for(OP_STAGE);
	struct result result;
	enum status status = STATUS_DONE;

	if (bytes.failed)
		return fail(invocation, REASON_SYSTEM_ERROR,
			    "One import can hold %d MiB, if memory allows. Split it up.",
			    STAGE_MAX >> 20);
	while (status == STATUS_DONE && bytes.left > 0) {
		request.payload = get_span(&bytes, bytes.left < STAGE_PIECE_MAX ? bytes.left
										: STAGE_PIECE_MAX);
		status = helper_run(invocation, &request, NULL, &result);
	}
	return status;
}

static bool read_reply(struct replies *replies, struct reader *encoded, struct import_result *reply)
{
	get_import_result(encoded, reply);
	if (reader_done(encoded))
		progress_show(&replies->progress, reply->user_index + 1, reply->user_count);
	return reader_done(encoded);
}

static void apply_reply(struct import_list *list, struct import_item *item,
			const struct import_result *reply)
{
	const bool keeps_remark = reply->outcome == OUTCOME_ADDED && !reply->text[0];
	const char *text = reply->text[0] ? reply->text : NULL;

	item->kind = reply->kind;
	item->codes = reply->codes;
	item_set_outcome(list, item, reply->outcome, keeps_remark ? item->message : text);
}

static bool take_entry_reply(void *context, struct reader *encoded)
{
	struct replies *replies = context;
	struct import_list *list = replies->at.list;
	struct import_result reply;

	while (replies->next < list->count && list->items[replies->next].entry.len == 0)
		replies->next++;
	if (!read_reply(replies, encoded, &reply) || replies->next == list->count)
		return false;
	apply_reply(list, &list->items[replies->next], &reply);
	return true;
}

static void put_user(struct import_list *list, struct import_item *first, size_t run,
		     struct growbuf *out)
{
	uint8_t head[NAME_SIZE + 8];
	struct writer w = writer_on(head, sizeof(head));
	uint32_t count = 0;

	for (size_t i = 0; i < run; i++) {
		if (first[i].entry.len > 0 && count == IMPORT_ENTRIES_MAX)
			item_set_outcome(list, &first[i], OUTCOME_TOO_MANY,
					 "The user has far too many entries. Remove some.");
		count += first[i].entry.len > 0;
	}
	if (count == 0)
		return;
	put_string(&w, first->user);
	put_u32(&w, count);
	growbuf_append_written(out, &w, STAGE_MAX);
	for (size_t i = 0; i < run; i++)
		growbuf_append(out, first[i].entry.data, first[i].entry.len, STAGE_MAX);
}

enum status submit_entries(const struct invocation *invocation, const struct request *request,
			   struct import_list *list)
{
	CLEANUP(growbuf_free) struct growbuf entries = {0};
	struct replies replies = {.at.list = list, .progress.doing = "Importing"};
	struct result result;

	import_list_sort(list);
	for (size_t start = 0, run = 0; start < list->count; start += run) {
		run = import_list_user_span(list, start);
		put_user(list, &list->items[start], run, &entries);
	}

	enum status status = stage(invocation, growbuf_reader(&entries));

	if (status != STATUS_DONE)
		return status;
	return helper_run(invocation, request, &(struct receiver){take_entry_reply, &replies},
			  &result);
}

static bool take_bundle_reply(void *context, struct reader *encoded)
{
	struct replies *replies = context;
	struct import_list *list = replies->at.list;
	struct import_result reply;

	if (!read_reply(replies, encoded, &reply))
		return false;

	/* What is wrong with the account is said once, not for each of its credentials. */
	if (reply.outcome == OUTCOME_ABSENT_USER || reply.outcome == OUTCOME_FAILED) {
		reply.kind = KIND_NONE;
		if (replies->next > reply.user_index)
			return true;
	}
	replies->next = (size_t)reply.user_index + 1;

	struct location at = replies->at;

	at.user = reply.user;
	item_report(&at, reply.outcome, "%s", "");
	if (list->failed)
		return false;
	item_set_outcome(list, &list->items[list->count - 1], reply.outcome, NULL);
	apply_reply(list, &list->items[list->count - 1], &reply);
	return true;
}

enum status submit_stored(const struct invocation *invocation, const struct request *request,
			  struct location at, struct result *result)
{
	struct replies replies = {.at = at, .progress.doing = "Importing"};

	return helper_run(invocation, request, &(struct receiver){take_bundle_reply, &replies},
			  result);
}

enum status submit_bundle(const struct invocation *invocation, const struct request *request,
			  struct reader bundle, struct location at)
{
	struct result result;
	enum status status = stage(invocation, bundle);

	return status == STATUS_DONE ? submit_stored(invocation, request, at, &result) : status;
}
