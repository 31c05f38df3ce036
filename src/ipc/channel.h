/* Length-bounded messages over the socket between the helper and whoever started it. */
#ifndef STEPUP_IPC_CHANNEL_H
#define STEPUP_IPC_CHANNEL_H

#include "base/buf.h"

enum {
	CHANNEL_FD = 3, /* Where the helper finds its end. */
	MESSAGE_MAX = 8192,
};

enum message_type {
	MESSAGE_REQUEST,
	MESSAGE_RESULT,
	MESSAGE_SAY,
	MESSAGE_ASK,
	MESSAGE_ANSWER,
	MESSAGE_CANCEL,
	MESSAGE_ITEM, /* One of the things that an operation returns. */
	MESSAGE_TYPE_COUNT
};

/* Declare one with CLEANUP(message_wipe): any of them may hold a secret. */
struct message {
	enum message_type type;
	size_t len;
	uint8_t body[MESSAGE_MAX];
};

void message_wipe(struct message *message);
struct writer message_writer(struct message *message);
struct reader message_reader(const struct message *message);

/* Sends what `body` holds, unless it has failed. Never raises SIGPIPE. */
MUST_CHECK bool channel_send(int fd, enum message_type type, const struct writer *body);

/* False at the end of the stream, and on another version, an unknown type or too long a body. */
MUST_CHECK bool channel_receive(int fd, struct message *out);

#endif
