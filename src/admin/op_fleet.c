/* Passes stepupctl's calls on to the fleet. The servers decide what this host may do. */
#include "admin/export.h"
#include "admin/ops.h"
#include "factors/recovery/recovery.h"
#include "fleet/membership.h"
#include "fleet/queue.h"
#include "fleet/rescue.h"
#include "helper/remote.h"
#include "ipc/channel.h"

enum reason op_fleet_info(struct job *job)
{
	CLEANUP(identity_wipe) struct identity shown = {0};
	struct credential codes;
	struct message item;
	struct writer w = message_writer(&item);
	uint32_t number = 0;

	if (!fleet_is_joined())
		return REASON_OK;

	enum reason reason = session_open(&job->caller->fleet, &job->failure);
	bool has_codes = rescue_read(&codes, &number);

	if (reason != REASON_OK)
		return reason;
	shown = job->caller->fleet.link.identity;
	shown.key_len = 0;
	put_identity(&w, &shown);
	put_u32(&w, number);
	put_u32(&w, has_codes ? recovery_left(&codes) : 0);
	put_u32(&w, (uint32_t)queue_length());
	return job_send_item(job, &w) ? REASON_OK : REASON_SYSTEM_ERROR;
}

static enum api_call read_call(struct job *job, struct api_message *request)
{
	char name[32] = "";

	get_string(&job->request.payload, name, sizeof(name));
	api_decode(&job->request.payload, request);
	return reader_done(&job->request.payload) ? api_call_parse(name) : CALL_COUNT;
}

static enum reason send_reply(struct job *job, const struct api_message *reply)
{
	CLEANUP(growbuf_free) struct growbuf bytes = {0};

	api_append_nested(reply, &bytes);
	return send_in_pieces(job, growbuf_reader(&bytes)) ? REASON_OK : REASON_SYSTEM_ERROR;
}

static enum reason call_one_server(struct job *job, size_t index, enum api_call call,
				   struct api_message *request, struct api_message *reply)
{
	CLEANUP(session_free) struct session alone = {0};
	struct identity *identity = &alone.link.identity;
	enum reason reason = session_open(&alone, &job->failure);

	if (reason != REASON_OK)
		return reason;
	if (index >= identity->server_count)
		return REASON_BAD_INPUT;
	identity->servers[0] = identity->servers[index];
	identity->server_count = 1;
	alone.is_trial = true;
	reason = session_call(&alone,
			      (struct call_options){.timeout_s = job->options.fleet.timeout_s},
			      call, request, reply, &job->failure);
	if (reason != REASON_OUTAGE)
		return reason;
	return job_fail(job, reason, "A server gave no answer (%s).", job->failure.note);
}

enum reason op_fleet_read(struct job *job)
{
	CLEANUP(api_free) struct api_message request = {0};
	CLEANUP(api_free) struct api_message reply = {0};
	enum api_call call = read_call(job, &request);
	uint32_t server = job->request.credential;

	if (call != CALL_STATUS && call != CALL_HOSTS && call != CALL_PEOPLE && call != CALL_AUDIT)
		return REASON_BAD_INPUT;

	enum reason reason = server > 0 ? call_one_server(job, server - 1, call, &request, &reply)
					: remote_call(job, call, &request, &reply);

	return reason == REASON_OK ? send_reply(job, &reply) : reason;
}

enum reason op_fleet_change(struct job *job)
{
	CLEANUP(api_free) struct api_message request = {0};
	CLEANUP(api_free) struct api_message reply = {0};
	enum api_call call = read_call(job, &request);
	char note[NOTE_SIZE];

	if (call != CALL_TOKEN && call != CALL_REMOVE && call != CALL_UNLOCK_HOST)
		return REASON_BAD_INPUT;

	enum reason reason = remote_call(job, call, &request, &reply);

	message_format(note, sizeof(note), "%s %s%s", api_call_name(call), request.host,
		       role_name(request.new_role));
	job->result.changed = reason == REASON_OK && reply.changed;
	return job_finish(job, reason == REASON_OK ? send_reply(job, &reply) : reason,
			  (struct event_detail){.note = note});
}
