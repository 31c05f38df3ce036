#include "fleet/session.h"

#include "base/file.h"
#include "base/paths.h"
#include "fleet/cache.h"
#include "fleet/contact.h"
#include "fleet/membership.h"
#include "fleet/queue.h"
#include "fleet/rescue.h"

#include <errno.h>
#include <fcntl.h>

enum {
	/* A failure is remembered only if finding it out again would keep someone waiting. */
	SLOW_FAILURE_MS = 500,
	REMEMBER_MS = 10000,
	CHORE_MIN_MS = 600,
};

#define CURSOR_NAME "cursor"

void session_free(struct session *session)
{
	link_free(&session->link);
	*session = (struct session){0};
}

bool reason_is_outage(enum reason reason)
{
	return reason == REASON_OUTAGE || reason == REASON_HOST_REMOVED ||
	       reason == REASON_RATE_LIMITED;
}

enum reason session_open(struct session *session, struct failure *failure)
{
	if (!session->has_identity && !membership_read(&session->link.identity))
		return failure_set(failure, REASON_STORE_ERROR,
				   "This host's identity in " FLEET_DIR " cannot be read (%s). Ask "
				   "an administrator to run `stepupctl fleet join` again.",
				   strerror(errno));
	session->has_identity = true;
	return REASON_OK;
}

/* One that is lost or torn only makes the host forget its cached keys. */
static void cursor_read(uint8_t out[API_CURSOR_LEN])
{
	CLEANUP(fd_close) int dir = fleet_dir_open(".", false);
	size_t len = 0;

	if (dir < 0 || !file_read_into(dir, CURSOR_NAME, out, API_CURSOR_LEN, &len))
		memset(out, 0, API_CURSOR_LEN);
}

static void cursor_write(const uint8_t cursor[API_CURSOR_LEN])
{
	const int flags = O_WRONLY | O_CREAT | O_CLOEXEC | O_NOFOLLOW;
	CLEANUP(fd_close) int dir = fleet_dir_open(".", false);
	CLEANUP(fd_close) int fd = dir < 0 ? -1 : openat(dir, CURSOR_NAME, flags, 0600);

	if (fd < 0 || !fd_write_all(fd, cursor, API_CURSOR_LEN))
		return;
}

static void take_revocations(const struct api_message *reply)
{
	if (bytes_are_zero(reply->cursor, sizeof(reply->cursor)))
		return;
	if (reply->revoked_unknown || reply->revoked.len > 0)
		cache_revoke(reply->revoked_unknown ? NULL : &reply->revoked);
	cursor_write(reply->cursor);
}

/*
 * Saves a renewed certificate, and the address at which the server answered. If that fails, the old
 * certificate is still valid, and the next reply brings another.
 */
static void update_identity(struct link *link, const struct growbuf *certificate)
{
	CLEANUP(identity_wipe) struct identity saved = {0};
	struct server_address *used = &link->identity.servers[link->server];
	bool renews = certificate->len > 0 && certificate->len <= DER_MAX;

	if (!renews && (strcmp(used->last_address, link->address) == 0 ||
			strcmp(used->name, link->address) == 0))
		return;
	memcpy(used->last_address, link->address, sizeof(used->last_address));
	/* The machine may have left, or joined again, since this process read its identity. */
	if (!membership_read(&saved) ||
	    !secrets_equal(saved.key, link->identity.key, sizeof(saved.key)) ||
	    strcmp(saved.servers[link->server].name, used->name) != 0)
		return;
	memcpy(saved.servers[link->server].last_address, link->address, sizeof(link->address));
	if (renews) {
		memcpy(saved.certificate, certificate->data, certificate->len);
		saved.certificate_len = certificate->len;
	}
	if (!membership_write(&saved) || !renews)
		return;
	link_stop(link);
	link->identity = saved;
}

/* A call that nobody waits for. It gets what is left of the time for the one that they did. */
static bool chore(struct session *session, uint64_t until_ms, enum api_call call,
		  const struct api_message *request, struct api_message *reply)
{
	uint64_t now_ms = clock_now().boot_ms;
	struct failure ignored;

	return now_ms + CHORE_MIN_MS <= until_ms &&
	       link_call(&session->link, call, (uint32_t)(until_ms - now_ms), request, reply,
			 &ignored) == REASON_OK &&
	       reply->reason == REASON_OK;
}

static bool fetch_rescue_codes(struct session *session, uint64_t until_ms)
{
	CLEANUP(api_free) struct api_message reply = {0};

	return chore(session, until_ms, CALL_RESCUE, &(struct api_message){0}, &reply) &&
	       rescue_install(reply.rescue_id, reply.count, growbuf_reader(&reply.recovery_set));
}

static bool upload_events(struct session *session, uint64_t until_ms)
{
	CLEANUP(api_free) struct api_message request = {0};
	CLEANUP(api_free) struct api_message reply = {0};

	if (!queue_peek(&request.lines) || !chore(session, until_ms, CALL_EVENTS, &request, &reply))
		return false;
	queue_remove(&request.lines);
	return true;
}

static void keep_up(struct session *session, const struct api_message *reply, uint64_t until_ms)
{
	take_revocations(reply);
	update_identity(&session->link, &reply->certificate);
	if (reply->rescue_id == 0 ||
	    (reply->rescue_id != rescue_id() && !fetch_rescue_codes(session, until_ms)))
		return;
	for (int batch = 0; batch < 4 && upload_events(session, until_ms); batch++)
		continue;
}

static void remember(const struct contact *before, const struct link *link, enum reason reason,
		     uint64_t began_ms, const struct failure *failure)
{
	struct contact after = {.server = link->server};
	uint64_t now_ms = clock_now().boot_ms;

	if (reason == REASON_OUTAGE && now_ms - began_ms >= SLOW_FAILURE_MS) {
		after.down_until_ms = now_ms + REMEMBER_MS;
		memcpy(after.text, failure->text, sizeof(after.text));
	}
	if (after.server != before->server || after.down_until_ms != before->down_until_ms)
		contact_write(&after);
}

static enum reason call_as_member(struct session *session, struct call_options options,
				  enum api_call call, struct api_message *request,
				  struct api_message *reply, struct failure *failure)
{
	uint64_t began_ms = clock_now().boot_ms;
	uint32_t timeout_ms = options.timeout_s * 1000;
	struct contact contact;

	contact_read(&contact);
	if (began_ms < contact.down_until_ms && !options.insists)
		return failure_set(failure, REASON_OUTAGE, "%s", contact.text);
	session->link.server = contact.server;
	cursor_read(request->cursor);

	enum reason reason = link_call(&session->link, call, timeout_ms, request, reply, failure);

	remember(&contact, &session->link, reason, began_ms, failure);
	if (reason == REASON_OK)
		keep_up(session, reply, began_ms + timeout_ms);
	/* So that cutting a removed host off does not bring its keys and tickets back. */
	if (reply->reason == REASON_HOST_REMOVED)
		cache_revoke(NULL);
	return reason;
}

enum reason session_call(struct session *session, struct call_options options, enum api_call call,
			 struct api_message *request, struct api_message *reply,
			 struct failure *failure)
{
	enum reason reason = session_open(session, failure);

	if (reason != REASON_OK)
		return reason;
	if (!random_fill(request->request, sizeof(request->request)))
		return REASON_SYSTEM_ERROR;
	reason = session->is_trial
			 ? link_call(&session->link, call, options.timeout_s * 1000, request, reply,
				     failure)
			 : call_as_member(session, options, call, request, reply, failure);
	if (reason != REASON_OK)
		return reason;
	return reply->message[0] ? failure_set(failure, reply->reason, "%s", reply->message)
				 : reply->reason;
}
