#include "query.h"

#include "../cli/helper.h"
#include "base/paths.h"
#include "ipc/channel.h"

#include <unistd.h>

static bool take_info(void *context, struct reader *item)
{
	struct fleet_info *info = context;

	info->joined = true;
	get_identity(item, &info->identity);
	info->rescue_set = get_u32(item);
	info->rescue_left = get_u32(item);
	info->queued = get_u32(item);
	return reader_done(item);
}

enum reason fleet_info_read(struct fleet_info *out, struct result *result)
{
	struct request request = request_for(OP_FLEET_INFO);

	*out = (struct fleet_info){0};
	*result = (struct result){.reason = REASON_OK};
	if (access(FLEET_DIR, F_OK) != 0)
		return REASON_OK;
	return helper_call(&request, &(struct receiver){take_info, out}, result);
}

static bool take_piece(void *bytes, struct reader *item)
{
	growbuf_append(bytes, item->data, item->left, 2 * (size_t)API_REPLY_MAX);
	return !((struct growbuf *)bytes)->failed;
}

enum reason fleet_ask(struct request head, enum api_call call, const struct api_message *request,
		      struct api_message *reply, struct result *result)
{
	CLEANUP(growbuf_free) struct growbuf bytes = {0};
	uint8_t payload[MESSAGE_MAX / 2];
	struct writer w = writer_on(payload, sizeof(payload));

	put_string(&w, api_call_name(call));
	api_encode(request, &w);
	head.payload = reader_on(payload, w.len);
	*result = (struct result){.reason = REASON_BAD_INPUT};
	if (!writer_ok(&w) ||
	    helper_call(&head, &(struct receiver){take_piece, &bytes}, result) != REASON_OK)
		return result->reason;

	struct reader whole = growbuf_reader(&bytes);
	struct reader r = get_nested(&whole);

	api_decode(&r, reply);
	if (!reader_done(&whole) || !reader_done(&r))
		*result = (struct result){.reason = REASON_HELPER_FAILED};
	return result->reason;
}

enum reason fleet_list(enum api_call call, struct api_message *request,
		       bool (*take)(void *context, const struct api_message *page), void *context,
		       struct result *result)
{
	do {
		CLEANUP(api_free) struct api_message page = {0};

		if (fleet_ask(request_for(OP_FLEET_READ), call, request, &page, result) !=
			    REASON_OK ||
		    !take(context, &page))
			break;
		memcpy(request->after, page.after, sizeof(request->after));
	} while (request->after[0]);
	return result->reason;
}
