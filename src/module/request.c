#include "module/request.h"

#include "module/conv.h"
#include "module/sshd.h"

#include <unistd.h>

static enum reason send_request(struct call *call, enum op op, uint32_t flags,
				const struct writer *payload, struct result *out)
{
	const struct relay relay = conv_relay(call);
	struct request request = request_for(op);

	request.flags = flags | (sshd_is_caller(call) ? REQUEST_REMOTE : 0);
	request.user = call->user;
	request.actor = call->args.elevate ? getuid() : call->user.uid;
	message_format(request.service, sizeof(request.service), "%s", call->service);
	message_format(request.tty, sizeof(request.tty), "%s", call_item(call, PAM_TTY));
	message_format(request.rhost, sizeof(request.rhost), "%s", call_item(call, PAM_RHOST));
	/* sudo replaces getenv. A daemon's own agent, if it has one, is not the person's. */
	if ((call->privileged && !call->args.elevate) ||
	    !process_getenv(getpid(), "SSH_AUTH_SOCK", request.agent, sizeof(request.agent)))
		request.agent[0] = '\0';
	request.payload = reader_on(payload->data, payload->len);
	client_call(&call->client, &request, &relay, out);
	call->failure.reason = out->reason;
	memcpy(call->failure.text, out->text, sizeof(call->failure.text));
	return conv_end_request(call, out->reason);
}

enum reason request_send(struct call *call, enum op op, uint32_t flags, const char *payload,
			 struct result *out)
{
	uint8_t bytes[ANSWER_SIZE + 4];
	struct writer w = writer_on(bytes, sizeof(bytes));

	if (payload)
		put_string(&w, payload);

	enum reason reason = send_request(call, op, flags, &w, out);

	explicit_bzero(bytes, sizeof(bytes));
	return reason;
}

enum reason request_login_key(struct call *call, const char *key, struct result *out)
{
	uint8_t bytes[ANSWER_SIZE + 12];
	struct writer w = writer_on(bytes, sizeof(bytes));

	put_string(&w, key);
	put_u64(&w, sshd_connected_ms());
	return send_request(call, OP_SSH_LOGIN, 0, &w, out);
}

enum reason request_check_proof(struct call *call, const struct proof *proof)
{
	uint8_t bytes[sizeof(*proof)];
	struct writer w = writer_on(bytes, sizeof(bytes));
	struct result result;

	put_proof(&w, proof);
	return send_request(call, OP_CHECK_PROOF, 0, &w, &result);
}
