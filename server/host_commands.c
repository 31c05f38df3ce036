/* `token`, `rescue` and `remove`. */
#include "base/text.h"
#include "command.h"
#include "hosts.h"
#include "log.h"

enum {
	TOKEN_DEFAULT_S = 60 * 60,
	RESCUE_PATIENCE_MS = 1000,
};

enum status command_token(const struct invocation *invocation)
{
	CLEANUP(db_close) struct db db = {0};
	const char *const *flags = invocation->flags;
	struct token_terms terms = {flags[FLAG_ROLE] ? role_parse(flags[FLAG_ROLE]) : ROLE_MEMBER,
				    1, TOKEN_DEFAULT_S, ""};
	struct join_token token;
	char text[TOKEN_SIZE];
	uint64_t uses = 1;

	if (flags[FLAG_USES] && !number_parse(flags[FLAG_USES], UINT32_MAX, &uses))
		uses = 0;
	if (flags[FLAG_FOR] && !duration_parse(flags[FLAG_FOR], &terms.duration_s))
		terms.duration_s = 0;
	terms.uses = (uint32_t)uses;
	if (token_terms_check(&terms))
		return fail_usage("%s", token_terms_check(&terms));
	if (!db_connect_any(&db, invocation->server->settings.database) ||
	    !token_add(&db, &terms, token.secret))
		return STATUS_FAULT;
	message_format(text, sizeof(text), "token %s", role_name(terms.role));
	if (commit_command(&db, text) != STATUS_DONE)
		return STATUS_FAULT;
	memcpy(token.authority, invocation->server->authority.hash, sizeof(token.authority));
	puts(join_token_format(&token, text));
	return STATUS_DONE;
}

static bool read_host(const struct invocation *invocation, char out[API_HOST_SIZE])
{
	return string_copy(out, API_HOST_SIZE, invocation->operand) && host_name_normalize(out);
}

static enum status refuse_unknown_host(const char *host)
{
	log_error("The fleet has no host called %s. See `stepupctl fleet hosts`.", host);
	return STATUS_REFUSED;
}

/* Only a warning, since an admin may be locked out, and it may be the sealing key that differs. */
static void check_keys(const struct server *server, struct db *db)
{
	db_queue_plain(db, "SELECT seal_key, key_check FROM stepup.fleet");
	if (db_run(db) &&
	    !keys_match(&server->keys, db_get_number(db, 0, 0), db_get_bytes(db, 0, 1)))
		log_info("Warning: this server's keys are not the database's, so these codes may "
			 "not work. Run this on another server.");
}

/* From any of the database's hosts that answers at once. False if none does. 0 for no such host. */
static bool ask_for_set(const struct server *server, const char *host, uint64_t *out)
{
	CLEANUP(db_close) struct db db = {0};
	const char *conninfo = server->settings.database;

	for (size_t index = 0; index < db_target_count(conninfo); index++) {
		db_allow(&db, RESCUE_PATIENCE_MS);
		if (!db_connect(&db, conninfo,
				&(struct db_target){.index = index, .may_be_standby = true}))
			continue;
		check_keys(server, &db);
		db_queue(&db, "SELECT rescue_set FROM stepup.hosts WHERE name = $1", db_text(host));
		if (db_run(&db)) {
			*out = (uint64_t)db_get_number(&db, 0, 0);
			return true;
		}
	}
	return false;
}

static enum status replace_set(const struct server *server, const char *host, uint64_t *out)
{
	CLEANUP(db_close) struct db db = {0};
	char detail[API_HOST_SIZE + 32];

	if (!db_connect_any(&db, server->settings.database))
		return STATUS_FAULT;
	check_keys(server, &db);
	db_begin(&db);
	db_queue(&db,
		 "UPDATE stepup.hosts SET rescue_set = rescue_set + 1 WHERE name = $1 AND "
		 "removed_s = 0"
		 " RETURNING rescue_set",
		 db_text(host));
	if (!db_run(&db))
		return fail_database(&db);
	*out = (uint64_t)db_get_number(&db, 0, 0);
	message_format(detail, sizeof(detail), "new rescue codes for %s", host);
	return *out == 0 ? STATUS_DONE : commit_command(&db, detail);
}

enum status command_rescue(const struct invocation *invocation)
{
	CLEANUP(recovery_codes_wipe) struct recovery_codes codes = {0};
	const struct server *server = invocation->server;
	const char *given = invocation->flags[FLAG_SET];
	bool replaces = invocation->flags[FLAG_NEW];
	struct plain_credential hashes;
	char host[API_HOST_SIZE];
	uint64_t set = 1;

	if (!read_host(invocation, host))
		return fail_usage("That is not a host name.");
	if (given && (replaces || !number_parse(given, UINT32_MAX, &set) || set == 0))
		return fail_usage("--set takes a number from 1, and does not go with --new.");
	if (replaces && replace_set(server, host, &set) != STATUS_DONE)
		return STATUS_FAULT;
	if (!replaces && !given && !ask_for_set(server, host, &set))
		log_info("The database does not answer, so this is the first set. If the host's "
			 "prompt gives another number, add --set.");
	if (set == 0)
		return refuse_unknown_host(host);
	if (!keys_rescue_codes(&server->keys, host, (uint32_t)set, &hashes, &codes))
		return STATUS_FAULT;
	log_info("Rescue codes for %s (set %u). Each works once, on that host, in an outage.%s",
		 host, (unsigned)set,
		 replaces ? " Run `stepupctl fleet status` there to fetch them." : "");
	for (size_t i = 0; i < RECOVERY_CODES; i++)
		puts(codes.codes[i]);
	return STATUS_DONE;
}

enum status command_remove(const struct invocation *invocation)
{
	CLEANUP(db_close) struct db db = {0};
	char host[API_HOST_SIZE];
	char detail[API_HOST_SIZE + 32];

	if (!read_host(invocation, host))
		return fail_usage("That is not a host name.");
	if (!db_connect_any(&db, invocation->server->settings.database))
		return STATUS_FAULT;

	enum removal removal = host_remove(&db, host);

	if (removal == REMOVAL_FAILED)
		return fail_database(&db);
	if (removal == REMOVAL_NO_SUCH_HOST)
		return refuse_unknown_host(host);
	message_format(detail, sizeof(detail), "remove %s", host);
	if (removal == REMOVAL_DONE && commit_command(&db, detail) != STATUS_DONE)
		return STATUS_FAULT;
	printf("%s is removed%s.\n", host, removal == REMOVAL_DONE ? "" : " already");
	return STATUS_DONE;
}
