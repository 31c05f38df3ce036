/* An admin host's work on the others: `fleet hosts`, `token`, `remove` and `unlock`. */
#include "../cli/helper.h"
#include "../cli/output.h"
#include "actions.h"

#define HOST_ROW "%-30s %-7s %-10.10s %-16.16s %7s\n"

enum {
	TOKEN_DEFAULT_S = 60 * 60
};

enum column {
	COLUMN_NAME,
	COLUMN_ROLE,
	COLUMN_JOINED,
	COLUMN_SEEN,
	COLUMN_GUESSES,
	COLUMN_COUNT
};

static bool take_hosts(void *hosts, const struct api_message *page)
{
	struct reader r = growbuf_reader(&page->lines);
	char line[2 * API_HOST_SIZE];

	while (api_next_line(&r, line, sizeof(line))) {
		const char *words[COLUMN_COUNT];
		uint64_t numbers[COLUMN_COUNT] = {0};
		char *rest = line;

		for (enum column column = 0; column < COLUMN_COUNT; column++) {
			words[column] = rest ? strsep(&rest, " ") : "";
			if (!number_parse(words[column], UINT32_MAX * UINT64_C(256),
					  &numbers[column]))
				numbers[column] = 0;
		}
		json_add(hosts, json_pack("{s:o, s:o, s:o, s:o, s:I}", "host",
					  json_text(words[COLUMN_NAME]), "role",
					  json_text(words[COLUMN_ROLE]), "joined_at",
					  json_time((int64_t)numbers[COLUMN_JOINED]),
					  "last_seen_at", json_time((int64_t)numbers[COLUMN_SEEN]),
					  "guesses_left", (json_int_t)numbers[COLUMN_GUESSES]));
	}
	return true;
}

static const char *text_in(const json_t *host, const char *name)
{
	const char *text = json_string_value(json_object_get(host, name));

	return text ? text : "";
}

static void print_hosts(const json_t *hosts)
{
	printf(HOST_ROW, "HOST", "ROLE", "JOINED", "LAST SEEN", "GUESSES");
	for (size_t i = 0; i < json_array_size(hosts); i++) {
		const json_t *host = json_array_get(hosts, i);
		char guesses[24];

		message_format(guesses, sizeof(guesses), "%" JSON_INTEGER_FORMAT,
			       json_integer_value(json_object_get(host, "guesses_left")));
		printf(HOST_ROW, text_in(host, "host"), text_in(host, "role"),
		       text_in(host, "joined_at"), text_in(host, "last_seen_at"), guesses);
	}
}

enum status fleet_hosts(const struct invocation *invocation, const struct fleet_info *info)
{
	json_auto_t *hosts = json_array();
	struct result result;

	(void)info;
	if (fleet_list(CALL_HOSTS, &(struct api_message){0}, take_hosts, hosts, &result) !=
	    REASON_OK)
		return fail(invocation, result.reason, "%s", result_text(&result));
	if (invocation->json)
		print_json(json_pack("{s:O}", "hosts", hosts));
	else
		print_hosts(hosts);
	return STATUS_DONE;
}

static enum status change(const struct invocation *invocation, enum api_call call,
			  const struct api_message *request, struct api_message *reply)
{
	struct result result;

	if (fleet_ask(helper_request(OP_FLEET_CHANGE), call, request, reply, &result) == REASON_OK)
		return STATUS_DONE;
	return fail(invocation, result.reason, "%s", result_text(&result));
}

enum status fleet_token(const struct invocation *invocation, const struct fleet_info *info)
{
	CLEANUP(api_free) struct api_message reply = {0};
	const char *role = flag_value(invocation, "role");
	const char *uses = flag_value(invocation, "uses");
	struct api_message request = {.new_role = role ? role_parse(role) : ROLE_MEMBER,
				      .duration_s = TOKEN_DEFAULT_S};
	struct join_token token;
	char text[TOKEN_SIZE];
	uint64_t count = 1;

	if (!flag_duration(invocation, "for", &request.duration_s))
		return STATUS_USAGE;
	/* The server says what the limits are. */
	request.count = !uses || number_parse(uses, UINT32_MAX, &count) ? (uint32_t)count : 0;

	enum status status = change(invocation, CALL_TOKEN, &request, &reply);

	if (status != STATUS_DONE)
		return status;
	memcpy(token.authority, info->identity.authority, sizeof(token.authority));
	memcpy(token.secret, reply.token, sizeof(token.secret));
	join_token_format(&token, text);
	if (invocation->json)
		print_json(json_pack("{s:s, s:s, s:I, s:o, s:b}", "token", text, "role",
				     role_name(request.new_role), "uses", (json_int_t)request.count,
				     "expires_at", json_time(reply.expires), "changed", true));
	else
		puts(text);
	return STATUS_DONE;
}

static enum status change_host(const struct invocation *invocation, enum api_call call,
			       const char *done, const char *unchanged)
{
	CLEANUP(api_free) struct api_message reply = {0};
	struct api_message request = {0};

	if (!string_copy(request.host, sizeof(request.host), invocation->operands[1]) ||
	    !host_name_normalize(request.host))
		return fail_usage(invocation,
				  "That is not a host name. See `stepupctl fleet hosts`.");

	enum status status = change(invocation, call, &request, &reply);

	if (status != STATUS_DONE)
		return status;
	if (invocation->json)
		print_json(json_pack("{s:s, s:b}", "host", request.host, "changed", reply.changed));
	else
		print_text("%s: %s", request.host, reply.changed ? done : unchanged);
	return STATUS_DONE;
}

enum status fleet_remove(const struct invocation *invocation, const struct fleet_info *info)
{
	(void)info;
	return change_host(
		invocation, CALL_REMOVE,
		"removed. It accepts only its rescue codes now, until it leaves or joins again.",
		"was removed already; nothing changed.");
}

enum status fleet_unlock(const struct invocation *invocation, const struct fleet_info *info)
{
	(void)info;
	return change_host(invocation, CALL_UNLOCK_HOST, "its budget of wrong codes is restored.",
			   "no wrong codes are counted; nothing changed.");
}
