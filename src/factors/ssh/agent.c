#include "factors/ssh/agent.h"

#include "base/clock.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/param.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

enum {
	FAILURE = 5,
	REQUEST_IDENTITIES = 11,
	IDENTITIES_ANSWER = 12,
	SIGN_REQUEST = 13,
	SIGN_RESPONSE = 14,
};

/*
 * The path is the caller's word, and whoever listens there sees our effective ids and groups. As
 * root we would reach any socket, and speak to it with root's authority.
 */
static bool connect_as(int fd, const struct sockaddr_un *address, const struct account *caller)
{
	int death_signal = 0;
	bool connected = prctl(PR_GET_PDEATHSIG, &death_signal) == 0 && setegid(caller->gid) == 0 &&
			 seteuid(caller->uid) == 0 &&
			 connect(fd, (const struct sockaddr *)address, sizeof(*address)) == 0;

	/* A change of ids undoes two of the helper's settings. */
	if (seteuid(0) != 0 || setegid(0) != 0 || prctl(PR_SET_DUMPABLE, 0) != 0 ||
	    prctl(PR_SET_PDEATHSIG, death_signal) != 0)
		abort();
	return connected;
}

void agent_allow(struct agent *agent, uint32_t timeout_s)
{
	agent->deadline_ms = clock_now().boot_ms + (uint64_t)timeout_s * 1000;
}

enum agent_status agent_open(struct agent *agent, const char *path, const struct account *caller,
			     uint32_t timeout_s)
{
	struct sockaddr_un address = {.sun_family = AF_UNIX};
	struct ucred peer;
	socklen_t peer_len = sizeof(peer);

	agent_allow(agent, timeout_s);
	agent->listing = malloc(AGENT_MESSAGE_MAX);
	agent->answer = malloc(AGENT_MESSAGE_MAX);
	agent->fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	if (!agent->listing || !agent->answer || agent->fd < 0)
		return AGENT_BROKEN;
	/* An empty path would name an abstract socket. */
	if (path[0] != '/' || !string_copy(address.sun_path, sizeof(address.sun_path), path) ||
	    !connect_as(agent->fd, &address, caller) ||
	    getsockopt(agent->fd, SOL_SOCKET, SO_PEERCRED, &peer, &peer_len) != 0)
		return AGENT_ABSENT;
	agent->pid = peer.pid;
	return AGENT_OK;
}

void agent_close(struct agent *agent)
{
	fd_close(&agent->fd);
	free(agent->listing);
	free(agent->answer);
	agent->listing = agent->answer = NULL;
}

/* Sends for POLLOUT and receives for POLLIN: all of `len`, or fails. */
static enum agent_status transfer(const struct agent *agent, short direction, uint8_t *bytes,
				  size_t len)
{
	sigset_t none;

	sigemptyset(&none);
	for (size_t done = 0; done < len;) {
		struct pollfd waiting = {.fd = agent->fd, .events = direction};
		uint64_t now_ms = clock_now().boot_ms;

		if (now_ms >= agent->deadline_ms)
			return AGENT_TIMED_OUT;

		uint64_t left_ms = agent->deadline_ms - now_ms;
		struct timespec left = {(time_t)(left_ms / 1000), (long)(left_ms % 1000 * 1000000)};

		if (ppoll(&waiting, 1, &left, &none) < 0)
			return errno == EINTR ? AGENT_INTERRUPTED : AGENT_BROKEN;

		ssize_t moved = direction == POLLOUT
					? send(agent->fd, &bytes[done], len - done, MSG_NOSIGNAL)
					: recv(agent->fd, &bytes[done], len - done, 0);

		if (moved > 0)
			done += (size_t)moved;
		else if (moved == 0 || errno != EAGAIN)
			return AGENT_BROKEN;
	}
	return AGENT_OK;
}

/* The request lies in a buffer of AGENT_MESSAGE_MAX bytes, and the reply takes its place. */
static enum agent_status exchange(const struct agent *agent, const struct writer *request,
				  struct reader *reply)
{
	uint8_t header[4];
	struct writer sent = writer_on(header, sizeof(header));
	struct reader received = reader_on(header, sizeof(header));

	if (!writer_ok(request))
		return AGENT_BROKEN;
	put_u32(&sent, (uint32_t)request->len);

	enum agent_status status = transfer(agent, POLLOUT, header, sizeof(header));

	if (status == AGENT_OK)
		status = transfer(agent, POLLOUT, request->data, request->len);
	if (status == AGENT_OK)
		status = transfer(agent, POLLIN, header, sizeof(header));
	if (status != AGENT_OK)
		return status;

	uint32_t len = get_u32(&received);

	if (len > request->size)
		return AGENT_BROKEN;
	*reply = reader_on(request->data, len);
	return transfer(agent, POLLIN, request->data, len);
}

enum agent_status agent_parse_listing(struct reader reply, struct agent_keys *out)
{
	uint8_t type = get_u8(&reply);
	uint32_t count = get_u32(&reply);

	out->count = 0;
	if (type != IDENTITIES_ANSWER)
		return type == FAILURE ? AGENT_REFUSED : AGENT_BROKEN;
	for (uint32_t i = 0; i < count && !reply.failed; i++) {
		struct reader blob = get_nested(&reply);
		struct reader comment = get_nested(&reply);

		if (i < AGENT_KEYS_MAX)
			out->keys[i] = (struct agent_key){blob, comment};
	}
	if (!reader_done(&reply))
		return AGENT_BROKEN;
	out->count = MIN(count, AGENT_KEYS_MAX);
	return AGENT_OK;
}

enum agent_status agent_parse_signature(struct reader reply, struct reader *signature)
{
	uint8_t type = get_u8(&reply);

	if (type != SIGN_RESPONSE)
		return type == FAILURE ? AGENT_REFUSED : AGENT_BROKEN;
	*signature = get_nested(&reply);
	return reader_done(&reply) ? AGENT_OK : AGENT_BROKEN;
}

enum agent_status agent_list(struct agent *agent, struct agent_keys *out)
{
	struct writer request = writer_on(agent->listing, AGENT_MESSAGE_MAX);
	struct reader reply = {0};

	put_u8(&request, REQUEST_IDENTITIES);

	enum agent_status status = exchange(agent, &request, &reply);

	return status == AGENT_OK ? agent_parse_listing(reply, out) : status;
}

enum agent_status agent_sign(struct agent *agent, struct reader key_blob, const void *data,
			     size_t len, struct reader *signature)
{
	struct writer request = writer_on(agent->answer, AGENT_MESSAGE_MAX);
	struct reader reply = {0};

	put_u8(&request, SIGN_REQUEST);
	put_blob(&request, key_blob.data, key_blob.left);
	put_blob(&request, data, len);
	put_u32(&request, 0); /* The flags choose among RSA's hashes. */

	enum agent_status status = exchange(agent, &request, &reply);

	return status == AGENT_OK ? agent_parse_signature(reply, signature) : status;
}
