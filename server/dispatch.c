#include "dispatch.h"

#include "api/json.h"
#include "base/text.h"
#include "handlers.h"
#include "standing.h"
#include "ticket/lease.h"

static const struct {
	enum reason (*run)(struct call *call);
	enum role role;
} handlers[CALL_COUNT] = {
	[CALL_JOIN] = {on_join, ROLE_NONE},
	[CALL_STATUS] = {on_status, ROLE_MEMBER},
	[CALL_LEAVE] = {on_leave, ROLE_MEMBER},
	[CALL_RESCUE] = {on_rescue, ROLE_MEMBER},
	[CALL_EVENTS] = {on_events, ROLE_MEMBER},
	[CALL_LOOKUP] = {on_lookup, ROLE_MEMBER},
	[CALL_CHALLENGE] = {on_challenge, ROLE_MEMBER},
	[CALL_VERIFY] = {on_verify, ROLE_MEMBER},
	[CALL_INVITATION] = {on_invitation, ROLE_ENROLL},
	[CALL_CHANGE] = {on_change, ROLE_ENROLL},
	[CALL_RESET] = {on_reset, ROLE_ADMIN},
	[CALL_RENAME] = {on_rename, ROLE_ADMIN},
	[CALL_IMPORT] = {on_import, ROLE_ADMIN},
	[CALL_EXPORT] = {on_export, ROLE_ADMIN},
	[CALL_PEOPLE] = {on_people, ROLE_ADMIN},
	[CALL_AUDIT] = {on_audit, ROLE_ADMIN},
	[CALL_HOSTS] = {on_hosts, ROLE_ADMIN},
	[CALL_TOKEN] = {on_token, ROLE_ADMIN},
	[CALL_REMOVE] = {on_remove, ROLE_ADMIN},
	[CALL_UNLOCK_HOST] = {on_unlock_host, ROLE_ADMIN},
};

static enum reason refuse_role(struct call *call)
{
	struct event event = call_event(call, "request", REASON_NOT_PERMITTED);
	enum reason reason = call_fail(call, REASON_NOT_PERMITTED,
				       "This host has the role %s in its fleet, which may not do "
				       "that. Use a host that has the role admin.",
				       role_name(call->host.role));

	event.detail = api_call_name(call->name);
	/* `report` asks on every host, to learn whether it can cover the fleet. */
	return call->name == CALL_PEOPLE ? reason : call_commit(call, &event);
}

static enum reason run(struct call *call)
{
	enum role needed = handlers[call->name].role;

	if (needed == ROLE_NONE)
		return handlers[call->name].run(call);
	if (call->host.role == ROLE_NONE)
		return REASON_HOST_REMOVED;

	enum reason reason =
		call->host.role >= needed ? handlers[call->name].run(call) : REASON_NOT_PERMITTED;

	db_roll_back(call->db);
	return reason == REASON_NOT_PERMITTED ? refuse_role(call) : reason;
}

static void add_standing(struct call *call, struct standing *standing, const struct pulse *pulse,
			 uint64_t began_ms)
{
	const struct server *server = call->server;
	struct api_message *out = &call->out;
	uint64_t age_ms = began_ms - pulse->began_ms;

	out->role = call->host.role;
	out->lease_ms = age_ms < LEASE_MS ? (uint32_t)(LEASE_MS - age_ms) : 0;
	out->rescue_id = keys_rescue_id(&server->keys, call->host.name, call->host.rescue_set);
	memcpy(out->cursor, standing->cursor, sizeof(out->cursor));
	out->revoked_unknown = standing->revoked_unknown;
	out->revoked = standing->revoked;
	standing->revoked = (struct growbuf){0};
	if (!certificate_is_due(call->certificate))
		return;

	CLEANUP(certificate_free)
	X509 *renewed = authority_sign_host(&server->authority, X509_get0_pubkey(call->certificate),
					    call->host.name);

	if (renewed)
		certificate_append(renewed, &out->certificate);
}

static enum reason answer(struct call *call)
{
	CLEANUP(standing_free) struct standing standing = {0};
	struct pulse pulse;

	heartbeat_read(&pulse);
	if (pulse.problem[0])
		return call_fail(call, REASON_OUTAGE, "%s", pulse.problem);

	uint64_t began_ms = clock_now().boot_ms;
	enum reason reason = standing_read(call, &pulse, &standing);

	if (reason == REASON_OK)
		reason = run(call);
	/* Whatever was decided, it may not have been saved, so nobody may learn it. */
	if (call->db->failed)
		return call_fail(call, REASON_OUTAGE, "the database is unavailable: %s",
				 call->db->error);
	db_roll_back(call->db);
	if (reason != REASON_OUTAGE && call->name != CALL_JOIN && call->host.role != ROLE_NONE)
		add_standing(call, &standing, &pulse, began_ms);
	return reason;
}

void dispatch(struct call *call, const char *body, size_t len)
{
	const char *wrong = api_from_json(body, len, &call->in);
	uint8_t *id = call->in.request;
	enum reason reason = REASON_SYSTEM_ERROR;

	if (wrong)
		reason = call_fail(call, REASON_BAD_INPUT, "The request's %s is not valid.", wrong);
	else if (!call->certificate && call->name != CALL_JOIN)
		reason = call_fail(call, REASON_NOT_PERMITTED, "This needs a host's certificate.");
	else if (!bytes_are_zero(id, API_ID_LEN) || random_fill(id, API_ID_LEN))
		reason = answer(call);
	if (reason == REASON_OUTAGE)
		api_free(&call->out);
	call->out.reason = reason;
	if (reason != REASON_OUTAGE)
		call->out.time = call->now_ms / 1000;
	if (call->failure.reason == reason)
		text_escape(call->failure.text, call->out.message, sizeof(call->out.message));
}
