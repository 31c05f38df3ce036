#include "api/frame.h"

#include "api/identity.h"

#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/socket.h>

static bool await(int fd, short events, uint64_t until_ms)
{
	uint64_t now_ms = clock_now().boot_ms;

	if ((errno != EAGAIN && errno != EINTR) || now_ms >= until_ms)
		return false;

	int wait_ms = until_ms - now_ms > INT32_MAX ? -1 : (int)(until_ms - now_ms);

	return poll(&(struct pollfd){fd, events, 0}, 1, wait_ms) >= 0 || errno == EINTR;
}

static bool send_all(int fd, const uint8_t *data, size_t len, uint64_t until_ms)
{
	for (size_t done = 0; done < len;) {
		ssize_t sent = send(fd, data + done, len - done, MSG_NOSIGNAL | MSG_DONTWAIT);

		if (sent < 0 && !await(fd, POLLOUT, until_ms))
			return false;
		if (sent > 0)
			done += (size_t)sent;
	}
	return true;
}

static bool receive_all(int fd, void *data, size_t len, uint64_t until_ms)
{
	for (size_t done = 0; done < len;) {
		ssize_t got = recv(fd, (uint8_t *)data + done, len - done, MSG_DONTWAIT);

		if (got == 0 || (got < 0 && !await(fd, POLLIN, until_ms)))
			return false;
		if (got > 0)
			done += (size_t)got;
	}
	return true;
}

bool frame_send(int fd, const struct writer *body, uint64_t until_ms)
{
	uint8_t header[4];
	struct writer w = writer_on(header, sizeof(header));

	put_u32(&w, (uint32_t)body->len);
	return writer_ok(body) && send_all(fd, header, w.len, until_ms) &&
	       send_all(fd, body->data, body->len, until_ms);
}

bool frame_receive(int fd, struct growbuf *out, uint64_t until_ms)
{
	uint8_t header[4] = {0};
	struct reader r = reader_on(header, sizeof(header));

	if (!receive_all(fd, header, sizeof(header), until_ms))
		return false;

	uint32_t len = get_u32(&r);

	if (len == 0 || len > FRAME_MAX || !growbuf_reserve(out, len))
		return false;
	out->len = len;
	out->data[len] = '\0';
	return receive_all(fd, out->data, len, until_ms);
}

/* Only the pages that are written to take memory. */
static struct writer frame_writer(void)
{
	void *data = malloc(FRAME_MAX);

	return writer_on(data, data ? FRAME_MAX : 0);
}

static void frame_writer_free(struct writer *w)
{
	if (w->data)
		explicit_bzero(w->data, w->len);
	free(w->data);
}

bool frame_send_call(int fd, const struct call_head *head, const struct api_message *request,
		     uint64_t until_ms)
{
	CLEANUP(frame_writer_free) struct writer w = frame_writer();

	put_string(&w, api_call_name(head->call));
	put_u64(&w, head->began_ms);
	put_u32(&w, head->timeout_ms);
	put_u8(&w, (uint8_t)head->first_server);
	api_encode(request, &w);
	return frame_send(fd, &w, until_ms);
}

bool frame_receive_call(int fd, struct call_head *head, struct api_message *request)
{
	CLEANUP(growbuf_free) struct growbuf frame = {0};
	char name[32] = "";

	if (!frame_receive(fd, &frame, NO_DEADLINE))
		return false;

	struct reader r = growbuf_reader(&frame);

	get_string(&r, name, sizeof(name));
	head->call = api_call_parse(name);
	head->began_ms = get_u64(&r);
	head->timeout_ms = get_u32(&r);
	head->first_server = get_enum(&r, SERVERS_MAX);
	api_decode(&r, request);
	return reader_done(&r) && head->call != CALL_COUNT;
}

bool frame_send_outcome(int fd, const struct outcome_head *head, const struct api_message *reply)
{
	CLEANUP(frame_writer_free) struct writer w = frame_writer();

	put_u8(&w, (uint8_t)head->delivery);
	put_u8(&w, (uint8_t)head->server);
	put_string(&w, head->address);
	api_encode(reply, &w);
	return frame_send(fd, &w, NO_DEADLINE);
}

bool frame_receive_outcome(int fd, struct outcome_head *head, struct api_message *reply,
			   uint64_t until_ms)
{
	CLEANUP(growbuf_free) struct growbuf frame = {0};

	if (!frame_receive(fd, &frame, until_ms))
		return false;

	struct reader r = growbuf_reader(&frame);

	head->delivery = get_enum(&r, DELIVERY_COUNT);
	head->server = get_enum(&r, SERVERS_MAX);
	get_string(&r, head->address, sizeof(head->address));
	api_decode(&r, reply);
	return reader_done(&r);
}
