#include "submit.h"

#include "../cli/helper.h"
#include "../cli/output.h"
#include "progress.h"

#include <string.h>

struct listener {
	struct place at;
	size_t next; /* The first finding that may still await its receipt. */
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

static bool hear(struct listener *listener, struct reader *item, struct import_result *receipt)
{
	get_import_result(item, receipt);
	if (reader_done(item))
		progress_show(&listener->progress, receipt->user_index + 1, receipt->user_count);
	return reader_done(item);
}

static void settle(struct findings *findings, struct finding *finding,
		   const struct import_result *receipt)
{
	const bool keeps_remark = receipt->outcome == OUTCOME_ADDED && !receipt->text[0];
	const char *text = receipt->text[0] ? receipt->text : NULL;

	finding->kind = receipt->kind;
	finding->codes = receipt->codes;
	finding_settle(findings, finding, receipt->outcome, keeps_remark ? finding->message : text);
}

static bool take_offer_receipt(void *context, struct reader *item)
{
	struct listener *listener = context;
	struct findings *findings = listener->at.findings;
	struct import_result receipt;

	while (listener->next < findings->count && findings->items[listener->next].offer.len == 0)
		listener->next++;
	if (!hear(listener, item, &receipt) || listener->next == findings->count)
		return false;
	settle(findings, &findings->items[listener->next], &receipt);
	return true;
}

static void put_user(struct findings *findings, struct finding *first, size_t run,
		     struct growbuf *out)
{
	uint8_t head[NAME_SIZE + 8];
	struct writer w = writer_on(head, sizeof(head));
	uint32_t count = 0;

	for (size_t i = 0; i < run; i++) {
		if (first[i].offer.len > 0 && count == IMPORT_ENTRIES_MAX)
			finding_settle(findings, &first[i], OUTCOME_TOO_MANY,
				       "The user has far too many entries. Remove some.");
		count += first[i].offer.len > 0;
	}
	if (count == 0)
		return;
	put_string(&w, first->user);
	put_u32(&w, count);
	growbuf_append_written(out, &w, STAGE_MAX);
	for (size_t i = 0; i < run; i++)
		growbuf_append(out, first[i].offer.data, first[i].offer.len, STAGE_MAX);
}

enum status hand_over_offers(const struct invocation *invocation, const struct request *request,
			     struct findings *findings)
{
	CLEANUP(growbuf_free) struct growbuf offers = {0};
	struct listener listener = {.at.findings = findings, .progress.doing = "Importing"};
	struct result result;

	findings_sort(findings);
	for (size_t start = 0, run = 0; start < findings->count; start += run) {
		run = findings_run(findings, start);
		put_user(findings, &findings->items[start], run, &offers);
	}

	enum status status = stage(invocation, growbuf_reader(&offers));

	if (status != STATUS_DONE)
		return status;
	return helper_run(invocation, request, &(struct receiver){take_offer_receipt, &listener},
			  &result);
}

static bool take_bundle_receipt(void *context, struct reader *item)
{
	struct listener *listener = context;
	struct findings *findings = listener->at.findings;
	struct import_result receipt;

	if (!hear(listener, item, &receipt))
		return false;

	/* What is wrong with the account is said once, not for each of its credentials. */
	if (receipt.outcome == OUTCOME_ABSENT_USER || receipt.outcome == OUTCOME_FAILED) {
		receipt.kind = KIND_NONE;
		if (listener->next > receipt.user_index)
			return true;
	}
	listener->next = (size_t)receipt.user_index + 1;

	struct place at = listener->at;

	at.user = receipt.user;
	found(&at, receipt.outcome, "%s", "");
	if (findings->failed)
		return false;
	finding_settle(findings, &findings->items[findings->count - 1], receipt.outcome, NULL);
	settle(findings, &findings->items[findings->count - 1], &receipt);
	return true;
}

enum status hand_over_bundle(const struct invocation *invocation, const struct request *request,
			     struct reader bundle, struct place at)
{
	struct listener listener = {.at = at, .progress.doing = "Importing"};
	struct result result;
	enum status status = stage(invocation, bundle);

	if (status == STATUS_DONE)
		status = helper_run(invocation, request,
				    &(struct receiver){take_bundle_receipt, &listener}, &result);
	return status;
}
