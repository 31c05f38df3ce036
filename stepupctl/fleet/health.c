#include "health.h"

/* Server 0 is any of them, through the host's own session, which also brings the host up to date.
 */
static enum reason ask_status(uint32_t server, struct fleet_health *out, struct result *result)
{
	CLEANUP(api_free) struct api_message reply = {0};
	struct request head = request_for(OP_FLEET_READ);

	head.credential = server;
	if (fleet_ask(head, CALL_STATUS, &(struct api_message){0}, &reply, result) != REASON_OK)
		return result->reason;
	out->role = reply.role;
	out->expires_s = reply.expires;
	out->clock_offset_s = clock_now().wall_s - reply.time;
	out->guesses_left = reply.guesses_left;
	return REASON_OK;
}

enum reason fleet_health_read(struct fleet_health *out, struct result *result)
{
	const struct identity *identity = &out->info.identity;

	*out = (struct fleet_health){0};
	if (fleet_info_read(&out->info, result) != REASON_OK)
		return result->reason;
	for (uint32_t i = 0; i < identity->server_count; i++) {
		struct server_health *server = &out->servers[i];

		server_address_format(&identity->servers[i], server->url);
		server->reason = ask_status(i + 1, out, result);
		message_format(server->text, sizeof(server->text), "%s", result_text(result));
	}
	for (uint32_t before = UINT32_MAX; out->role != ROLE_NONE && out->info.queued < before;) {
		before = out->info.queued;
		if (ask_status(0, out, result) != REASON_OK)
			break;
		if (fleet_info_read(&out->info, result) != REASON_OK)
			return result->reason;
	}
	return REASON_OK;
}
