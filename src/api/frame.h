/*
 * The messages between the helper and stepup-client, each a u32 length and that many bytes. The
 * helper sends the host's identity, and then any number of calls. Each call gets one outcome.
 */
#ifndef STEPUP_API_FRAME_H
#define STEPUP_API_FRAME_H

#include "api/api.h"

enum {
	FRAME_MAX = API_REPLY_MAX
};

#define NO_DEADLINE UINT64_MAX

struct call_head {
	enum api_call call;
	uint64_t began_ms; /* On the boot clock. */
	uint32_t timeout_ms;
	unsigned first_server;
};

/* What the client says of a call. The message that follows has the reply, or the cause. */
enum delivery {
	DELIVERY_FAILED, /* This machine is at fault. That is never an outage. */
	DELIVERY_OUTAGE,
	DELIVERY_ANSWERED,
	DELIVERY_COUNT
};

struct outcome_head {
	enum delivery delivery;
	unsigned server; /* The one that answered, and its address. */
	char address[ADDRESS_TEXT_SIZE];
};

/* These give up at `until_ms`, on the boot clock. A message starts zeroed, and must be freed. */
MUST_CHECK bool frame_send(int fd, const struct writer *body, uint64_t until_ms);
MUST_CHECK bool frame_receive(int fd, struct growbuf *out, uint64_t until_ms);

MUST_CHECK bool frame_send_call(int fd, const struct call_head *head,
				const struct api_message *request, uint64_t until_ms);
MUST_CHECK bool frame_receive_call(int fd, struct call_head *head, struct api_message *request);

MUST_CHECK bool frame_send_outcome(int fd, const struct outcome_head *head,
				   const struct api_message *reply);
MUST_CHECK bool frame_receive_outcome(int fd, struct outcome_head *head, struct api_message *reply,
				      uint64_t until_ms);

#endif
