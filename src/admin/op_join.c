/* Joining a fleet, and leaving it. */
#include "admin/export.h"
#include "admin/import.h"
#include "admin/ops.h"
#include "admin/sweep.h"
#include "base/paths.h"
#include "fleet/cache.h"
#include "fleet/contact.h"
#include "fleet/membership.h"
#include "fleet/queue.h"
#include "fleet/unenrolled.h"
#include "helper/backend.h"
#include "helper/local.h"
#include "helper/remote.h"
#include "policy/userlist.h"
#include "transfer/bundle.h"

#include <errno.h>
#include <openssl/ec.h>
#include <openssl/x509.h>
#include <sys/utsname.h>

static void end_trial(struct session **session)
{
	session_free(*session);
}

static bool make_key(struct identity *identity, struct growbuf *public_key)
{
	EVP_PKEY *key = EVP_EC_gen(SN_X9_62_prime256v1);
	uint8_t public_der[DER_MAX];
	bool fits = key && i2d_PrivateKey(key, NULL) <= DER_MAX && i2d_PUBKEY(key, NULL) <= DER_MAX;
	int private_len = fits ? i2d_PrivateKey(key, &(uint8_t *){identity->key}) : 0;
	int public_len = fits ? i2d_PUBKEY(key, &(uint8_t *){public_der}) : 0;

	EVP_PKEY_free(key);
	if (private_len <= 0 || public_len <= 0)
		return false;
	identity->key_len = (size_t)private_len;
	growbuf_append(public_key, public_der, (size_t)public_len, DER_MAX);
	return !public_key->failed;
}

static enum reason find_host_name(struct job *job, char out[API_HOST_SIZE])
{
	struct utsname machine = {0};

	(void)uname(&machine);
	message_format(out, API_HOST_SIZE, "%s", machine.nodename);
	if (host_name_normalize(out))
		return REASON_OK;
	return job_fail(job, REASON_BAD_INPUT,
			"A host goes by its host name, which may hold only letters, digits, dots, "
			"hyphens and underscores. Set another with `hostnamectl set-hostname`.");
}

/* Makes the session one for the payload's servers, and fills in what a join request needs. */
static enum reason begin_trial(struct job *job, struct api_message *request)
{
	CLEANUP(typed_wipe) char text[ANSWER_SIZE] = "";
	struct session *session = &job->caller->fleet;
	struct identity *identity = &session->link.identity;
	char urls[SERVERS_MAX * URL_SIZE] = "";
	struct join_token token = {0};

	get_string(&job->request.payload, urls, sizeof(urls));
	get_string(&job->request.payload, text, sizeof(text));
	session_free(session);

	enum reason reason = text[0] ? find_host_name(job, identity->host)
				     : session_open(session, &job->failure);

	if (reason != REASON_OK)
		return reason;
	if (!reader_done(&job->request.payload) || !identity_set_servers(identity, urls) ||
	    (text[0] && !join_token_parse(text, &token)))
		return REASON_BAD_INPUT;
	session->has_identity = session->is_trial = true;
	if (!text[0])
		return REASON_OK;
	memcpy(identity->authority, token.authority, sizeof(identity->authority));
	memcpy(request->token, token.secret, sizeof(request->token));
	memcpy(request->host, identity->host, sizeof(request->host));
	explicit_bzero(&token, sizeof(token));
	return REASON_OK;
}

static void summarize(enum reason reason, const struct snapshot *snapshot, struct enrolment *out)
{
	*out = snapshot->enrolment;
	if (reason != REASON_OK)
		*out = (struct enrolment){.state = ENROLMENT_FAULT, .fault = reason};
}

/* True if this machine's store has no credentials of the user, not even revoked ones. */
static bool read_local_enrolment(struct job *job)
{
	CLEANUP(snapshot_free) struct snapshot snapshot = {0};
	enum reason reason = local_read(job, &job->user, &snapshot);

	summarize(reason, &snapshot, &job->result.enrolment);
	return reason == REASON_OK && snapshot.record.count == 0;
}

static bool next_named_account(const char **list, struct account *out)
{
	struct entry entry;

	while (userlist_next(list, &entry)) {
		if (entry.kind == ENTRY_USER && account_by_name(entry.name, out) == LOOKUP_FOUND)
			return true;
	}
	return false;
}

/* Whoever `local` names when the machine first joins cannot have been moved there. */
static void note_named_accounts(const struct job *job)
{
	struct account user;

	for (const char *list = job->options.fleet.local; next_named_account(&list, &user);)
		(void)unenrolled_write(&user, 0);
}

static bool will_have_note(const struct job *job)
{
	struct account user;

	if (fleet_is_joined())
		return unenrolled_read(&job->user, &(int64_t){0});
	for (const char *list = job->options.fleet.local; next_named_account(&list, &user);) {
		if (user.uid == job->user.uid)
			return true;
	}
	return false;
}

enum reason op_fleet_try(struct job *job)
{
	CLEANUP(snapshot_free) struct snapshot snapshot = {0};
	CLEANUP(api_free) struct api_message request = {.dry_run = true};
	CLEANUP(api_free) struct api_message reply = {0};
	CLEANUP(end_trial) struct session *session = &job->caller->fleet;

	if (job->request.payload.left == 0) {
		session->is_trial = true;
		if (sweep_keeps(job, &job->user))
			(void)read_local_enrolment(job);
		else
			job->result.enrolment = (struct enrolment){.state = ENROLMENT_NONE};
		return REASON_OK;
	}

	bool has_no_record = read_local_enrolment(job);
	enum reason reason = begin_trial(job, &request);

	if (reason == REASON_OK)
		reason = remote_call_about(job, &job->user, CALL_JOIN, &request, &reply, &snapshot);
	job->result.count = reply.role;
	if (reason != REASON_OK)
		return reason;
	if (!backend_is_fleet(job, &job->user)) {
		if (has_no_record && snapshot.enrolment.state == ENROLMENT_ACTIVE &&
		    !will_have_note(job))
			summarize(REASON_ONLY_IN_FLEET, &snapshot, &job->result.enrolment);
		return REASON_OK;
	}
	/* What the fleet knows of someone counts, and the local copy is erased. */
	if (snapshot.record.count > 0)
		summarize(REASON_OK, &snapshot, &job->result.enrolment);
	else if (!(job->request.flags & REQUEST_PUSH) ||
		 job->result.enrolment.state != ENROLMENT_ACTIVE)
		summarize(remote_check_unenrolled(job, &job->user, &snapshot), &snapshot,
			  &job->result.enrolment);
	return REASON_OK;
}

enum reason op_fleet_try_move(struct job *job)
{
	CLEANUP(snapshot_free) struct snapshot snapshot = {0};
	CLEANUP(end_trial) struct session *session = &job->caller->fleet;
	bool in_store = !fleet_is_joined() || backend_is_fleet(job, &job->user);

	session->is_trial = true; /* So that the look-up neither caches nor erases. */
	summarize(in_store ? backend_read_as_local(job, &job->user, &snapshot)
			   : remote_read(job, &job->user, false, &snapshot),
		  &snapshot, &job->result.enrolment);
	return REASON_OK;
}

static enum reason save_identity(struct job *job, const struct identity *identity)
{
	if (!membership_write(identity))
		return job_fail(job, REASON_STORE_ERROR,
				"Cannot write " FLEET_DIR ": %s. Fix that, then try again.",
				strerror(errno));
	contact_write(&(struct contact){0});
	job->result.changed = true;
	return REASON_OK;
}

static enum reason call_plainly(struct job *job, enum api_call call)
{
	CLEANUP(api_free) struct api_message request = {0};
	CLEANUP(api_free) struct api_message reply = {0};
	enum reason reason = remote_call(job, call, &request, &reply);

	if (reason == REASON_OK)
		job->result.count = reply.role;
	return reason;
}

static enum reason change_servers(struct job *job)
{
	CLEANUP(identity_wipe) struct identity saved = {0};
	const struct identity *wanted = &job->caller->fleet.link.identity;
	enum reason reason = call_plainly(job, CALL_STATUS);
	bool same = membership_read(&saved) && saved.server_count == wanted->server_count;

	for (size_t i = 0; same && i < saved.server_count; i++)
		same = strcmp(saved.servers[i].name, wanted->servers[i].name) == 0 &&
		       strcmp(saved.servers[i].port, wanted->servers[i].port) == 0;
	return reason != REASON_OK || same ? reason : save_identity(job, wanted);
}

static enum reason get_certificate(struct job *job, struct api_message *request)
{
	CLEANUP(api_free) struct api_message reply = {0};
	struct link *link = &job->caller->fleet.link;

	if (!make_key(&link->identity, &request->public_key))
		return REASON_SYSTEM_ERROR;

	enum reason reason = remote_call(job, CALL_JOIN, request, &reply);

	if (reason != REASON_OK)
		return reason;
	if (reply.certificate.len == 0 || reply.certificate.len > DER_MAX)
		return REASON_SYSTEM_ERROR;
	memcpy(link->identity.certificate, reply.certificate.data, reply.certificate.len);
	link->identity.certificate_len = reply.certificate.len;
	link_stop(link);
	return REASON_OK;
}

static enum reason push(struct job *job, enum import_reporting reporting)
{
	CLEANUP(growbuf_free) struct growbuf users = {0};
	enum reason reason = export_for_push(job, &users);

	return reason == REASON_OK
		       ? import_users(job, growbuf_reader(&users), BUNDLE_VERSION, reporting)
		       : reason;
}

enum reason op_fleet_push(struct job *job)
{
	if (!fleet_is_joined())
		return REASON_BAD_INPUT;
	return job_finish(job, push(job, IMPORT_REPORTED),
			  (struct event_detail){.note = "pushed to the fleet"});
}

/* Best effort: each user's next look-up does the same. */
static void settle_in(struct job *job)
{
	if (sweep_tickets(job) != REASON_OK)
		conv_say(&job->conv,
			 "Joined, but some tickets could not be removed. They last until "
			 "`max_age`.");
	/* Again, for what was spent or revoked here while the first push ran. */
	if ((job->request.flags & REQUEST_PUSH) && push(job, IMPORT_QUIET) != REASON_OK)
		return;
	if (call_plainly(job, CALL_STATUS) != REASON_OK || sweep_known(job) != REASON_OK)
		conv_say(&job->conv, "Joined, but then: %s", job->failure.text);
}

static enum reason join(struct job *job, struct api_message *request)
{
	struct session *session = &job->caller->fleet;
	bool joins_again = fleet_is_joined();
	enum reason reason = get_certificate(job, request);

	if (reason != REASON_OK)
		return reason;
	/* Before the machine is joined, so that a failure leaves everyone's credentials working. */
	if (job->request.flags & REQUEST_PUSH)
		reason = push(job, IMPORT_WHOLE);
	/* What it cached may be another fleet's. */
	if (reason == REASON_OK && joins_again)
		cache_revoke(NULL);
	if (reason == REASON_OK)
		reason = save_identity(job, &session->link.identity);
	if (reason != REASON_OK) {
		struct failure cause = job->failure;
		bool freed = call_plainly(job, CALL_LEAVE) == REASON_OK;

		return job_fail(
			job, reason, "%.350s This machine has not joined. %s",
			failure_text(&cause, reason),
			freed ? "Try again with a new token."
			      : "Free its name with `stepup-server remove`, and try again.");
	}
	session->is_trial = false;
	if (!joins_again)
		note_named_accounts(job);
	settle_in(job);
	return REASON_OK;
}

enum reason op_fleet_join(struct job *job)
{
	CLEANUP(api_free) struct api_message request = {0};
	CLEANUP(end_trial) __attribute__((unused)) struct session *session = &job->caller->fleet;
	enum reason reason = begin_trial(job, &request);

	if (reason == REASON_OK)
		reason = request.host[0] ? join(job, &request) : change_servers(job);
	return job_finish(job, reason,
			  (struct event_detail){.note = request.host[0] ? "join" : "servers"});
}

/* No server takes them once the host has left. */
static void upload_queue(struct job *job)
{
	for (size_t before = SIZE_MAX; queue_length() > 0 && queue_length() < before;) {
		before = queue_length();
		if (call_plainly(job, CALL_STATUS) != REASON_OK)
			return;
	}
}

/* The servers are told last, so that a failure here leaves a host that still works. */
static enum reason leave(struct job *job, struct session *session)
{
	if (job->config->error_count > 0)
		return job_fail(
			job, REASON_BAD_CONFIG,
			"The configuration has an error, so it is not certain whose credentials "
			"are `local`. Fix it with `stepupctl config edit`, then try again.");

	bool dry_run = job->request.flags & REQUEST_DRY_RUN;
	uint32_t agreed = dry_run ? UINT32_MAX : get_u32(&job->request.payload);

	if (!reader_done(&job->request.payload))
		return REASON_BAD_INPUT;
	if (!dry_run)
		upload_queue(job);
	session->is_trial = true; /* So that no look-up erases anything. */

	bool has_identity = session_open(session, &job->failure) == REASON_OK;
	enum reason reason = sweep_before_leaving(job, agreed);

	if (reason != REASON_OK || dry_run)
		return reason;
	if (!membership_remove())
		reason = job_fail(job, REASON_STORE_ERROR,
				  "Cannot remove " FLEET_DIR ": %s. Fix that, then try again.",
				  strerror(errno));
	job->result.changed = !fleet_is_joined();
	job->result.count = 0;
	if (!job->result.changed || !has_identity)
		return reason;

	enum reason told = call_plainly(job, CALL_LEAVE);

	job->result.count = told == REASON_OK || told == REASON_HOST_REMOVED;
	return reason;
}

enum reason op_fleet_leave(struct job *job)
{
	CLEANUP(end_trial) struct session *session = &job->caller->fleet;
	const char *note = job->request.flags & REQUEST_DRY_RUN ? "leave, dry run" : "leave";

	return job_finish(job, fleet_is_joined() ? leave(job, session) : REASON_OK,
			  (struct event_detail){.note = note});
}
