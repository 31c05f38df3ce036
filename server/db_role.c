#include "db_role.h"

#include "base/text.h"
#include "log.h"

static void append_option(char out[CONNINFO_SIZE], const char *keyword, const char *value)
{
	bool quoted = !*value || strpbrk(value, " \t'\\");

	message_append(out, CONNINFO_SIZE, "%s%s=%s", *out ? " " : "", keyword, quoted ? "'" : "");
	for (; *value; value++)
		message_append(out, CONNINFO_SIZE, "%s%c", strchr("'\\", *value) ? "\\" : "",
			       *value);
	message_append(out, CONNINFO_SIZE, "%s", quoted ? "'" : "");
}

/*
 * The service has another account and environment than whoever runs init, so what libpq took from
 * those is written out.
 */
static bool write_conninfo(const struct db *owner, const char *given, const char *role,
			   const char *password, char out[CONNINFO_SIZE])
{
	const char *const settled[][2] = {
		{"dbname", PQdb(owner->conn)}, {"user", role}, {"password", password}};
	const char *const defaults[][2] = {{"host", PQhost(owner->conn)},
					   {"port", PQport(owner->conn)}};
	PQconninfoOption *options = PQconninfoParse(given, NULL);

	out[0] = '\0';
	for (const PQconninfoOption *option = options; option && option->keyword; option++) {
		const char *value = option->val;

		for (size_t i = 0; i < ARRAY_LEN(defaults); i++) {
			if (!value && strcmp(option->keyword, defaults[i][0]) == 0)
				value = defaults[i][1];
		}
		for (size_t i = 0; i < ARRAY_LEN(settled); i++) {
			if (strcmp(option->keyword, settled[i][0]) == 0)
				value = settled[i][1];
		}
		if (value && *value)
			append_option(out, option->keyword, value);
	}
	PQconninfoFree(options);
	return (*out && strlen(out) < CONNINFO_SIZE - 1 && text_is_printable(out)) ||
	       log_error("The connection string must be one line of at most 4000 bytes of UTF-8.");
}

/* PostgreSQL logs a statement that fails, so it gets only the password's verifier. */
static bool create_role(struct db *db, const char *role, const char *password)
{
	char *verifier = PQencryptPasswordConn(db->conn, password, role, "scram-sha-256");
	char *name = PQescapeIdentifier(db->conn, role, strlen(role));
	char *database = PQescapeIdentifier(db->conn, PQdb(db->conn), strlen(PQdb(db->conn)));
	char sql[1024];

	if (verifier && name && database) {
		message_format(sql, sizeof(sql), "CREATE ROLE %s LOGIN PASSWORD '%s'", name,
			       verifier);
		db_queue_plain(db, sql);
		message_format(sql, sizeof(sql), "GRANT CONNECT ON DATABASE %s TO %s", database,
			       name);
		db_queue_plain(db, sql);
	}

	bool created = verifier && name && database && db_run(db);

	PQfreemem(verifier);
	PQfreemem(name);
	PQfreemem(database);
	return created;
}

/* A role that is left from another fleet keeps its password, so the name gets a number. */
static bool find_free_name(struct db *db, char out[ROLE_NAME_SIZE], bool *may_create)
{
	db_queue_plain(db, "SELECT name, (SELECT rolsuper OR rolcreaterole FROM pg_roles"
			   "  WHERE rolname = current_user)"
			   " FROM generate_series(1, 1000) AS number,"
			   "  concat('stepup_server', nullif(number, 1)) AS name"
			   " WHERE to_regrole(name) IS NULL ORDER BY number LIMIT 1");
	if (!db_run(db))
		return log_error("The database failed: %s.", db->error);
	message_format(out, ROLE_NAME_SIZE, "%s", db_get_text(db, 0, 0));
	*may_create = db_get_number(db, 0, 1);
	return true;
}

bool db_role_choose(struct db *owner, const char *owner_conninfo, char role[ROLE_NAME_SIZE],
		    char conninfo[CONNINFO_SIZE])
{
	CLEANUP(typed_wipe) char password[ANSWER_SIZE] = "";
	CLEANUP(key_wipe) struct key random = {0};
	CLEANUP(db_close) struct db trial = {0};
	bool may_create = false;

	if (!find_free_name(owner, role, &may_create) || !random_fill(&random, sizeof(random)))
		return false;
	hex_encode(random.bytes, sizeof(random.bytes), password);
	if (may_create) {
		if (!write_conninfo(owner, owner_conninfo, role, password, conninfo))
			return false;
		if (!create_role(owner, role, password))
			return log_error("Cannot create the role %s: %s.", role, owner->error);
		return db_connect_any(&trial, conninfo) ||
		       log_error(
			       "The servers' new role, %s, cannot log in. Let it use a password in "
			       "pg_hba.conf, or give a host name in --database. Then drop that "
			       "role, and run this again.",
			       role);
	}
	message_format(role, ROLE_NAME_SIZE, "%s", PQuser(owner->conn));
	log_info("%s may not create roles, so the servers will connect as the tables' owner. "
		 "`stepup-server doctor` says how to give them a role with fewer rights.",
		 role);
	return write_conninfo(owner, owner_conninfo, role, PQpass(owner->conn), conninfo);
}
