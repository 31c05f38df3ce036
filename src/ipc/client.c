#include "ipc/client.h"

#include "base/paths.h"
#include "ipc/channel.h"

#include <errno.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

static const char *program_of(const struct client *client)
{
	return client->admin ? ADMIN_FILE : HELPER_FILE;
}

static bool start(struct client *client)
{
	int ends[2];

	if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) != 0)
		return false;

	CLEANUP(fd_close) int ours = ends[0];
	CLEANUP(fd_close) int theirs = ends[1];

	if (!fd_leave_stdio(&ours) ||
	    !child_start(program_of(client), ours, theirs, client->hidden, &client->child))
		return false;
	client->fd = fd_take(&ours);
	return true;
}

void client_stop(struct client *client)
{
	if (client->child.pid <= 0)
		return;
	/* Closing is not enough if the application has forked meanwhile. */
	shutdown(client->fd, SHUT_RDWR);
	fd_close(&client->fd);
	child_reap(&client->child);
}

static bool relay_say(const struct relay *relay, struct reader *r)
{
	enum say say = get_enum(r, SAY_COUNT);
	char text[SAY_SIZE];

	get_string(r, text, sizeof(text));
	if (reader_done(r))
		relay->say(relay->context, say, text);
	explicit_bzero(text, sizeof(text));
	return reader_done(r);
}

static bool relay_ask(int fd, const struct relay *relay, struct reader *r)
{
	CLEANUP(message_wipe) struct message reply = {0};
	struct writer w = message_writer(&reply);
	enum ask ask = get_enum(r, ASK_COUNT);
	char prompt[RESULT_TEXT_SIZE];
	char answer[ANSWER_SIZE] = "";

	get_string(r, prompt, sizeof(prompt));
	if (!reader_done(r))
		return false;

	bool answered = relay->ask(relay->context, ask, prompt, answer);

	if (answered)
		put_string(&w, answer);
	explicit_bzero(answer, sizeof(answer));
	return channel_send(fd, answered ? MESSAGE_ANSWER : MESSAGE_CANCEL, &w);
}

static bool converse(int fd, const struct request *request, const struct relay *relay,
		     struct result *result)
{
	CLEANUP(message_wipe) struct message message = {0};
	struct writer w = message_writer(&message);

	put_request(&w, request);
	for (bool going = channel_send(fd, MESSAGE_REQUEST, &w);
	     going && channel_receive(fd, &message);) {
		struct reader r = message_reader(&message);

		switch (message.type) {
		case MESSAGE_RESULT:
			get_result(&r, result);
			return reader_done(&r);
		case MESSAGE_SAY:
			going = relay_say(relay, &r);
			break;
		case MESSAGE_ASK:
			going = relay_ask(fd, relay, &r);
			break;
		case MESSAGE_ITEM:
			going = relay->item && relay->item(relay->context, &r);
			break;
		default:
			return false;
		}
	}
	return false;
}

void client_call(struct client *client, const struct request *request, const struct relay *relay,
		 struct result *result)
{
	if ((client->child.pid > 0 || start(client)) &&
	    converse(client->fd, request, relay, result))
		return;
	client_stop(client);
	*result = (struct result){.reason = REASON_HELPER_FAILED};
	if (client->admin)
		message_format(result->text, sizeof(result->text),
			       "%s stopped early, or it or a library that it needs is missing. Run "
			       "`stepupctl doctor`.",
			       ADMIN_FILE);
	else if (access(program_of(client), F_OK) != 0 && errno == ENOENT)
		message_format(
			result->text, sizeof(result->text),
			"The helper, %s, is missing. Ask an administrator to reinstall pam_stepup "
			"and run `stepupctl doctor`.",
			program_of(client));
}
