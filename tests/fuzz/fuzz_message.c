/* A stream of helper messages, through a real socket. */
#include "fuzz.h"

#include "auth/credential.h"
#include "ipc/channel.h"
#include "ipc/protocol.h"

#include <sys/socket.h>

static void read_request(const struct message *message, struct writer *w)
{
	struct reader r = message_reader(message);
	struct request request;
	struct plain_credential draft;
	uint8_t fingerprint[DIGEST_LEN];

	get_request(&r, &request);
	if (!reader_done(&r))
		return;
	put_request(w, &request);
	require_same(w, message->body, message->len);
	get_plain(&request.payload, &draft);
	if (reader_done(&request.payload) && plain_fingerprint(&draft, fingerprint))
		REQUIRE(draft.kind != KIND_NONE);
}

static void read_result(const struct message *message, struct writer *w)
{
	struct reader r = message_reader(message);
	struct result result;

	get_result(&r, &result);
	if (!reader_done(&r))
		return;
	put_result(w, &result);
	require_same(w, message->body, message->len);
	REQUIRE(strlen(result_text(&result)) > 0);
}

static void read_listing(const struct message *message, struct writer *w)
{
	struct reader r = message_reader(message);
	struct listing listing;

	get_listing(&r, &listing);
	if (!reader_done(&r))
		return;
	put_listing(w, &listing);
	require_same(w, message->body, message->len);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static struct message message;
	static struct message again;
	int ends[2];

	REQUIRE(socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0);
	REQUIRE(send(ends[0], data, size, MSG_DONTWAIT) == (ssize_t)size);
	fd_close(&ends[0]);
	while (channel_receive(ends[1], &message)) {
		struct writer w = message_writer(&again);

		if (message.type == MESSAGE_REQUEST)
			read_request(&message, &w);
		else if (message.type == MESSAGE_RESULT)
			read_result(&message, &w);
		else
			read_listing(&message, &w);
	}
	fd_close(&ends[1]);
	return 0;
}
