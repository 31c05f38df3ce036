/* Joining and leaving, and an admin host's work on the others. */
#include "handlers.h"
#include "hosts.h"
#include "person.h"

#include <inttypes.h>

enum {
	PAGE_ROWS = 500
};

static enum reason commit_note(struct call *call, const char *action, const char *subject)
{
	struct event event = call_event(call, "fleet", REASON_OK);
	char detail[API_HOST_SIZE + 32];

	message_format(detail, sizeof(detail), "%s %s", action, subject);
	event.detail = detail;
	call->out.changed = true;
	return call_commit(call, &event);
}

/* Locks the token, and sets the reply's role. `uses` may be 0. */
static enum reason find_token(struct call *call, uint8_t hash[DIGEST_LEN], int64_t *uses)
{
	struct db *db = call->db;

	digest(NULL, call->in.token, sizeof(call->in.token), hash);
	db_begin(db);
	db_queue(db,
		 "SELECT role, uses FROM stepup.tokens WHERE hash = $1 AND expires_s > $2 FOR "
		 "UPDATE",
		 db_bytes(hash, DIGEST_LEN), db_number(call->now_ms / 1000));
	if (!db_run(db))
		return REASON_OUTAGE;
	call->out.role = role_parse(db_get_text(db, 0, 0));
	*uses = db_get_number(db, 0, 1);
	return REASON_OK;
}

static enum reason refuse_token(struct call *call)
{
	return call_fail(call, REASON_NOT_PERMITTED,
			 "The token is used up, has expired or is wrong. Make another with "
			 "`stepup-server token` or `stepupctl fleet token`.");
}

static enum reason refuse_name(struct call *call)
{
	return call_fail(
		call, REASON_CONFLICT,
		"The fleet already has a host called %s. Give this machine another host "
		"name, or first run `stepupctl fleet remove` or `stepup-server remove` for it.",
		call->in.host);
}

/* Lets a machine see, before it joins, whether its admins will still get in. */
static enum reason try_join(struct call *call)
{
	CLEANUP(person_free) struct person person = {0};

	db_queue(call->db, "SELECT FROM stepup.hosts WHERE name = $1 AND removed_s = 0",
		 db_text(call->in.host));
	if (!db_run(call->db))
		return REASON_OUTAGE;
	if (db_rows(call->db) > 0)
		return refuse_name(call);

	enum reason reason = person_load(call, call->in.user, PERSON_READ, &person);

	if (reason == REASON_OK)
		person_show(call, &person);
	return reason;
}

/* A name that is used again gets new rescue codes, or those spent under it would work again. */
static enum reason register_host(struct call *call, const uint8_t key_hash[DIGEST_LEN],
				 const uint8_t token_hash[DIGEST_LEN])
{
	struct db *db = call->db;

	db_queue(db, "UPDATE stepup.tokens SET uses = uses - 1 WHERE hash = $1",
		 db_bytes(token_hash, DIGEST_LEN));
	db_queue(db,
		 "INSERT INTO stepup.hosts AS old (name, key_hash, role, joined_s, seen_s)"
		 " VALUES ($1, $2, $3, $4, $4) ON CONFLICT (name) DO UPDATE SET key_hash = $2,"
		 " role = $3, joined_s = $4, seen_s = $4, removed_s = 0,"
		 " rescue_set = old.rescue_set + 1 WHERE old.removed_s <> 0 RETURNING 1",
		 db_text(call->in.host), db_bytes(key_hash, DIGEST_LEN),
		 db_text(role_name(call->out.role)), db_number(call->now_ms / 1000));
	if (!db_run(db))
		return REASON_OUTAGE;
	if (db_rows(db) == 0)
		return refuse_name(call);
	memcpy(call->host.name, call->in.host, sizeof(call->host.name));
	return commit_note(call, "join as", role_name(call->out.role));
}

/* The first commit may be visible without having reached the standby. This one follows it. */
static enum reason confirm_host(struct call *call)
{
	db_queue(call->db, "UPDATE stepup.hosts SET seen_s = $2 WHERE name = $1",
		 db_text(call->in.host), db_number(call->now_ms / 1000));
	return db_commit(call->db) ? REASON_OK : REASON_OUTAGE;
}

static enum reason admit(struct call *call, const uint8_t token_hash[DIGEST_LEN], int64_t uses)
{
	CLEANUP(private_key_free) EVP_PKEY *key = public_key_parse(&call->in.public_key);
	CLEANUP(certificate_free)
	X509 *certificate = authority_sign_host(&call->server->authority, key, call->in.host);
	uint8_t key_hash[DIGEST_LEN];
	enum reason reason = REASON_OK;

	if (!certificate || !certificate_key_hash(certificate, key_hash))
		return call_fail(call, REASON_BAD_INPUT, "The public key must be P-256, in DER.");
	db_queue(call->db,
		 "SELECT name = $2 AND removed_s = 0 FROM stepup.hosts WHERE key_hash = $1",
		 db_bytes(key_hash, sizeof(key_hash)), db_text(call->in.host));
	if (!db_run(call->db))
		return REASON_OUTAGE;
	/* If the key is known under this name, the host is asking again for a reply that it lost.
	 */
	if (db_rows(call->db) == 0)
		reason = uses > 0 ? register_host(call, key_hash, token_hash) : refuse_token(call);
	else if (!db_get_number(call->db, 0, 0))
		reason =
			call_fail(call, REASON_CONFLICT, "That key has been used. Make a new one.");
	else
		reason = confirm_host(call);
	if (reason == REASON_OK)
		certificate_append(certificate, &call->out.certificate);
	return reason;
}

enum reason on_join(struct call *call)
{
	uint8_t token_hash[DIGEST_LEN];
	int64_t uses = 0;
	enum reason reason = find_token(call, token_hash, &uses);

	if (reason != REASON_OK)
		return reason;
	if (call->out.role == ROLE_NONE || (call->in.dry_run && uses <= 0))
		return refuse_token(call);
	if (!host_name_is_valid(call->in.host))
		return call_fail(call, REASON_BAD_INPUT, "That is not a valid host name.");
	return call->in.dry_run ? try_join(call) : admit(call, token_hash, uses);
}

enum reason on_status(struct call *call)
{
	memcpy(call->out.host, call->host.name, sizeof(call->out.host));
	call->out.expires = certificate_expiry_s(call->certificate);
	call->out.guesses_left = host_guesses_left(call, call->host.guesses_whole_ms);
	return REASON_OK;
}

enum reason on_rescue(struct call *call)
{
	CLEANUP(recovery_codes_wipe) struct recovery_codes codes = {0};
	struct plain_credential hashes;

	if (!keys_rescue_codes(&call->server->keys, call->host.name, call->host.rescue_set, &hashes,
			       &codes))
		return REASON_SYSTEM_ERROR;
	growbuf_append(&call->out.recovery_set, hashes.data, hashes.data_len, API_REPLY_MAX);
	call->out.count = call->host.rescue_set;
	return REASON_OK;
}

static enum reason refuse_unknown_host(struct call *call)
{
	return call_fail(call, REASON_BAD_INPUT,
			 "The fleet has no host called %s. See `stepupctl fleet hosts`.",
			 call->in.host);
}

static enum reason remove_host(struct call *call, const char *action, const char *name)
{
	switch (host_remove(call->db, name)) {
	case REMOVAL_DONE:
		return commit_note(call, action, name);
	case REMOVAL_UNCHANGED:
		return REASON_OK;
	case REMOVAL_NO_SUCH_HOST:
		return refuse_unknown_host(call);
	default:
		return REASON_OUTAGE;
	}
}

enum reason on_leave(struct call *call)
{
	return remove_host(call, "leave", call->host.name);
}

enum reason on_remove(struct call *call)
{
	if (strcmp(call->in.host, call->host.name) == 0)
		return call_fail(call, REASON_CONFLICT,
				 "That is this host. To take it out, run `stepupctl fleet leave`.");
	return remove_host(call, "remove", call->in.host);
}

enum reason on_unlock_host(struct call *call)
{
	struct db *db = call->db;

	db_begin(db);
	db_queue(db, "SELECT guesses_whole_ms > $2 FROM stepup.hosts WHERE name = $1",
		 db_text(call->in.host), db_number(call->now_ms));
	if (!db_run(db))
		return REASON_OUTAGE;
	if (db_rows(db) == 0)
		return refuse_unknown_host(call);
	if (!db_get_number(db, 0, 0))
		return REASON_OK;
	db_queue(db, "UPDATE stepup.hosts SET guesses_whole_ms = 0 WHERE name = $1",
		 db_text(call->in.host));
	return commit_note(call, "unlock", call->in.host);
}

enum reason on_token(struct call *call)
{
	const struct api_message *in = &call->in;
	struct token_terms terms = {in->new_role, in->count, in->duration_s, call->host.name};
	const char *advice = token_terms_check(&terms);

	if (advice)
		return call_fail(call, REASON_BAD_INPUT, "%s", advice);
	if (!token_add(call->db, &terms, call->out.token))
		return REASON_SYSTEM_ERROR;
	call->out.expires = call->now_ms / 1000 + terms.duration_s;
	return commit_note(call, "token", role_name(terms.role));
}

enum reason on_hosts(struct call *call)
{
	struct db *db = call->db;

	db_queue(db,
		 "SELECT name, role, joined_s, seen_s, guesses_whole_ms FROM stepup.hosts"
		 " WHERE name > $1 AND removed_s = 0 ORDER BY name LIMIT $2",
		 db_text(call->in.after), db_number(PAGE_ROWS));
	if (!db_run(db))
		return REASON_OUTAGE;
	for (int row = 0; row < db_rows(db); row++)
		api_add_line(&call->out.lines, "%s %s %" PRId64 " %" PRId64 " %u",
			     db_get_text(db, row, 0), db_get_text(db, row, 1),
			     db_get_number(db, row, 2), db_get_number(db, row, 3),
			     host_guesses_left(call, db_get_number(db, row, 4)));
	if (db_rows(db) == PAGE_ROWS)
		message_format(call->out.after, sizeof(call->out.after), "%s",
			       db_get_text(db, PAGE_ROWS - 1, 0));
	return REASON_OK;
}
