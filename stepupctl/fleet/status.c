/* `fleet status`. */
#include "../cli/output.h"
#include "actions.h"
#include "health.h"

static json_t *number_if(bool known, int64_t number)
{
	return known ? json_integer(number) : json_null();
}

static json_t *status_new(const struct fleet_health *health)
{
	const struct fleet_info *info = &health->info;
	bool answered = health->role != ROLE_NONE;
	json_t *servers = json_array();

	for (size_t i = 0; i < info->identity.server_count; i++) {
		const struct server_health *server = &health->servers[i];
		bool ok = server->reason == REASON_OK;

		json_add(servers, json_pack("{s:s, s:b, s:s, s:o}", "url", server->url, "ok", ok,
					    "reason", reason_name(server->reason), "message",
					    ok ? json_null() : json_text(server->text)));
	}
	return json_pack("{s:b, s:b, s:s, s:s?, s:o, s:o, s:o, s:o, s:I, s:I, s:I}", "joined", true,
			 "ok", answered, "host", info->identity.host, "role",
			 answered ? role_name(health->role) : NULL, "servers", servers,
			 "certificate_expires_at", json_time(health->expires_s), "clock_offset",
			 number_if(answered, health->clock_offset_s), "guesses_left",
			 number_if(answered, health->guesses_left), "rescue_set",
			 (json_int_t)info->rescue_set, "rescue_codes_left",
			 (json_int_t)info->rescue_left, "queued_events", (json_int_t)info->queued);
}

static void print_status(const struct fleet_health *health)
{
	const struct fleet_info *info = &health->info;

	printf("Host:          %s\n", info->identity.host);
	if (health->role != ROLE_NONE)
		printf("Role:          %s\n"
		       "Certificate:   until %s, renewed automatically\n"
		       "Guesses left:  %u\n",
		       role_name(health->role),
		       time_format(health->expires_s, (char[TIME_SIZE]){0}), health->guesses_left);
	printf("Rescue codes:  %u left in set %u\n", info->rescue_left, info->rescue_set);
	if (info->queued > 0)
		printf("Queued events: %u\n", info->queued);
	for (size_t i = 0; i < info->identity.server_count; i++) {
		const struct server_health *server = &health->servers[i];

		printf("Server:        %s %s\n", server->url,
		       server->reason == REASON_OK ? "answers" : "FAILS");
		if (server->reason != REASON_OK)
			print_text("%s", SHOWN(server->text));
	}
}

enum status fleet_status(const struct invocation *invocation, const struct fleet_info *info)
{
	struct fleet_health health;
	struct result result;

	if (!info->joined) {
		if (invocation->json)
			print_json(json_pack("{s:b}", "joined", false));
		else
			print_text(NOT_JOINED);
		return STATUS_REFUSED;
	}
	if (fleet_health_read(&health, &result) != REASON_OK)
		return fail(invocation, result.reason, "%s", result_text(&result));
	if (invocation->json)
		print_json(status_new(&health));
	else
		print_status(&health);
	return health.role == ROLE_NONE ? STATUS_FAULT : STATUS_DONE;
}
