#include "client.h"

#include "channel.h"
#include "paths.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

/* In the child of a host that may have threads: only async-signal-safe calls. */
static _Noreturn void become_helper(int fd)
{
	static char name[] = "stepup-helper";
	char *const argv[] = {name, NULL};
	char *const envp[] = {NULL};

	/* The helper's caller is its real uid. */
	if (geteuid() == 0 && setuid(0) != 0)
		_exit(126);
	if (fd == CHANNEL_FD ? fcntl(fd, F_SETFD, 0) != 0 : dup2(fd, CHANNEL_FD) < 0)
		_exit(126);
	/* Whatever the loader has to say must not land in the host's streams. */
	for (int stream = 0; stream < CHANNEL_FD; stream++)
		close(stream);
	execve(HELPER_FILE, argv, envp);
	_exit(127);
}

static bool start(struct client *client)
{
	int ends[2];

	if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) != 0)
		return false;

	CLEANUP(fd_close) int ours = ends[0];
	CLEANUP(fd_close) int theirs = ends[1];
	pid_t pid = fd_leave_stdio(&ours) ? fork() : -1;

	if (pid == 0)
		become_helper(theirs);
	if (pid > 0)
		*client = (struct client){.pid = pid, .fd = fd_take(&ours)};
	return pid > 0;
}

void client_stop(struct client *client)
{
	if (client->pid <= 0)
		return;
	/* Closing is not enough if the host has forked meanwhile. */
	shutdown(client->fd, SHUT_RDWR);
	fd_close(&client->fd);
	/* The status is not needed, so a host that reaps its children or ignores them is fine. */
	while (waitpid(client->pid, NULL, 0) < 0 && errno == EINTR)
		continue;
	client->pid = 0;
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
	if ((client->pid > 0 || start(client)) && converse(client->fd, request, relay, result))
		return;
	client_stop(client);
	*result = (struct result){.reason = REASON_HELPER_FAILED};
	if (access(HELPER_FILE, F_OK) != 0 && errno == ENOENT)
		message_format(
			result->text, sizeof(result->text),
			"The helper, %s, is missing. Ask an administrator to reinstall pam_stepup "
			"and run `stepupctl doctor`.",
			HELPER_FILE);
}
