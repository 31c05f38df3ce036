/*
 * stepup-client: carries the helper's calls to the fleet's servers. It parses what comes from the
 * network, so it runs as an account of its own, and gets the host's key only over its socket.
 */
#include "api/frame.h"
#include "api/json.h"
#include "base/text.h"
#include "client/https.h"
#include "ipc/channel.h"

#include <sys/prctl.h>
#include <sys/resource.h>
#include <unistd.h>

/* In a container the helper cannot lift its caller's hard limits. Running out must be no outage. */
static bool has_room(void)
{
	static const struct {
		unsigned resource;
		rlim_t least;
	} needs[] = {{RLIMIT_AS, 512 << 20}, {RLIMIT_DATA, 512 << 20}, {RLIMIT_NOFILE, 64}};

	for (size_t i = 0; i < ARRAY_LEN(needs); i++) {
		struct rlimit limit;

		if (getrlimit(needs[i].resource, &limit) != 0 || limit.rlim_cur < needs[i].least)
			return false;
	}
	return true;
}

static bool receive_identity(struct identity *out)
{
	CLEANUP(growbuf_free) struct growbuf frame = {0};

	if (!frame_receive(CHANNEL_FD, &frame, NO_DEADLINE))
		return false;

	struct reader r = growbuf_reader(&frame);

	get_identity(&r, out);
	return reader_done(&r);
}

static bool ask_server(struct https *https, size_t server, enum api_call call,
		       const struct growbuf *body, struct api_message *reply)
{
	CLEANUP(growbuf_free) struct growbuf text = {0};
	char path[64];

	api_free(reply);
	message_format(path, sizeof(path), API_PREFIX "%s", api_call_name(call));
	if (!https_post(https, server, path, body, &text))
		return false;
	if (api_from_json(text.data, text.len, reply))
		return patience_fail(https->patience, "its reply is not valid");
	return reply->reason != REASON_OUTAGE ||
	       patience_fail(https->patience, "%s", reply->message);
}

static struct outcome_head deliver(struct https *https, const struct call_head *head,
				   const struct api_message *request, struct api_message *reply)
{
	CLEANUP(growbuf_free) struct growbuf body = {0};
	struct patience *patience = https->patience;
	size_t count = https->identity->server_count;
	char causes[RESULT_TEXT_SIZE] = "";

	if (!api_to_json(request, &body) || body.len > API_REQUEST_MAX)
		return (struct outcome_head){.delivery = DELIVERY_FAILED};
	for (size_t tried = 0; tried < count; tried++) {
		size_t server = (head->first_server + tried) % count;
		const struct server_address *address = &https->identity->servers[server];

		patience_share(patience, count - tried);
		if (ask_server(https, server, head->call, &body, reply))
			return (struct outcome_head){DELIVERY_ANSWERED, (unsigned)server, ""};
		message_append(causes, sizeof(causes), "%s%s:%s: %s", tried ? "; " : "",
			       address->name, address->port, patience->cause);
	}
	api_free(reply);
	text_escape(causes, reply->message, sizeof(reply->message));
	return (struct outcome_head){
		patience_blames_network(patience) ? DELIVERY_OUTAGE : DELIVERY_FAILED, 0, ""};
}

static bool serve_call(struct https *https, struct patience *patience)
{
	CLEANUP(api_free) struct api_message request = {0};
	CLEANUP(api_free) struct api_message reply = {0};
	struct call_head head;

	if (!frame_receive_call(CHANNEL_FD, &head, &request))
		return false;
	*patience = patience_start(head.began_ms, head.timeout_ms);

	struct outcome_head outcome = deliver(https, &head, &request, &reply);

	memcpy(outcome.address, https->address, sizeof(outcome.address));
	return frame_send_outcome(CHANNEL_FD, &outcome, &reply);
}

int main(int argc, char *argv[])
{
	CLEANUP(identity_wipe) struct identity identity = {0};
	CLEANUP(https_stop) struct https https = {.fd = -1};
	struct patience patience = {0};

	(void)argv;
	if (prctl(PR_SET_DUMPABLE, 0) != 0 || !has_room())
		return 3;
	if (argc > 1 || geteuid() == 0 || !receive_identity(&identity)) {
		(void)fputs("stepup-client is not meant to be run by hand. See `stepupctl fleet "
			    "--help`.\n",
			    stderr);
		return 2;
	}
	api_json_start();
	if (!https_start(&https, &identity))
		return 3;
	https.patience = &patience;
	while (serve_call(&https, &patience))
		continue;
	return 0;
}
