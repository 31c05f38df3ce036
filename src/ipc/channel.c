#include "ipc/channel.h"

#include <errno.h>
#include <string.h>
#include <sys/socket.h>

enum {
	CHANNEL_VERSION = 1,
	HEADER_LEN = 6,
};

void message_wipe(struct message *message)
{
	explicit_bzero(message, sizeof(*message));
}

struct writer message_writer(struct message *message)
{
	return writer_on(message->body, sizeof(message->body));
}

struct reader message_reader(const struct message *message)
{
	return reader_on(message->body, message->len);
}

static bool send_all(int fd, const uint8_t *data, size_t len)
{
	for (size_t done = 0; done < len;) {
		ssize_t sent = send(fd, data + done, len - done, MSG_NOSIGNAL);

		if (sent < 0 && errno != EINTR)
			return false;
		if (sent > 0)
			done += (size_t)sent;
	}
	return true;
}

static bool receive_all(int fd, uint8_t *data, size_t len)
{
	for (size_t done = 0; done < len;) {
		ssize_t got = recv(fd, data + done, len - done, 0);

		if (got == 0 || (got < 0 && errno != EINTR))
			return false;
		if (got > 0)
			done += (size_t)got;
	}
	return true;
}

bool channel_send(int fd, enum message_type type, const struct writer *body)
{
	uint8_t frame[HEADER_LEN + MESSAGE_MAX];
	struct writer w = writer_on(frame, sizeof(frame));

	put_u8(&w, CHANNEL_VERSION);
	put_u8(&w, (uint8_t)type);
	put_blob(&w, body->data, body->len);

	bool sent = writer_ok(body) && writer_ok(&w) && send_all(fd, frame, w.len);

	explicit_bzero(frame, w.len);
	return sent;
}

bool channel_receive(int fd, struct message *out)
{
	uint8_t header[HEADER_LEN] = {0};
	struct reader r = reader_on(header, sizeof(header));

	out->len = 0;
	if (!receive_all(fd, header, sizeof(header)))
		return false;
	reader_require(&r, get_u8(&r) == CHANNEL_VERSION);
	out->type = get_enum(&r, MESSAGE_TYPE_COUNT);

	uint32_t len = get_u32(&r);

	if (!reader_done(&r) || len > MESSAGE_MAX || !receive_all(fd, out->body, len))
		return false;
	out->len = len;
	return true;
}
