#include "db.h"

#include "base/clock.h"
#include "log.h"

#include <endian.h>
#include <errno.h>
#include <poll.h>
#include <string.h>

enum {
	OID_BYTEA = 17,
	OID_INT8 = 20,
	OID_TEXT = 25,
	BINARY = 1,
	VALUES_MAX = 10,
	PART_SIZE = 256,
	COMMAND_CONNECT_MS = 5000,
	COMMAND_MS = 60000,
};

struct db_value db_text(const char *text)
{
	return (struct db_value){OID_TEXT, text, strlen(text), 0};
}

struct db_value db_bytes(const void *data, size_t len)
{
	return (struct db_value){OID_BYTEA, len > 0 ? data : "", len, 0};
}

struct db_value db_number(int64_t number)
{
	return (struct db_value){OID_INT8, NULL, sizeof(number), number};
}

void db_allow(struct db *db, uint32_t ms)
{
	db->until_ms = clock_now().boot_ms + ms;
}

void db_close(struct db *db)
{
	PQclear(db->result);
	PQfinish(db->conn);
	db->result = NULL;
	db->conn = NULL;
	db->in_transaction = false;
	db->prepared_count = 0;
}

/* Only the first line: the rest can quote a row. */
static void note_error(struct db *db, const char *text)
{
	if (!db->failed)
		message_format(db->error, sizeof(db->error), "%.*s", (int)strcspn(text, "\n"),
			       text);
	db->failed = true;
}

static bool fail(struct db *db, const char *text)
{
	note_error(db, text ? text : PQerrorMessage(db->conn));
	db_close(db);
	return false;
}

/*
 * A commit whose wait for the standby was ended succeeds, with nothing but a warning. After a
 * cancel that has only the general code, 01000. So have harmless ones at login, before any result.
 */
static void take_notice(void *argument, const PGresult *notice)
{
	struct db *db = argument;
	const char *severity = PQresultErrorField(notice, PG_DIAG_SEVERITY_NONLOCALIZED);
	const char *code = PQresultErrorField(notice, PG_DIAG_SQLSTATE);

	if (PQstatus(db->conn) == CONNECTION_OK && severity && strcmp(severity, "WARNING") == 0 &&
	    code && (strcmp(code, "01000") == 0 || string_starts(code, "57")))
		note_error(db, PQresultErrorMessage(notice));
}

static bool await(struct db *db, short events)
{
	for (uint64_t now_ms = 0; (now_ms = clock_now().boot_ms) < db->until_ms;) {
		struct pollfd socket = {PQsocket(db->conn), events, 0};
		int ready = poll(&socket, 1, (int)(db->until_ms - now_ms));

		if (ready > 0)
			return true;
		if (ready < 0 && errno != EINTR)
			break;
	}
	return fail(db, "it did not answer in time");
}

static const char *option_of(const PQconninfoOption *options, const char *keyword)
{
	for (; options && options->keyword; options++) {
		if (strcmp(options->keyword, keyword) == 0 && options->val)
			return options->val;
	}
	return "";
}

static size_t list_length(const char *list)
{
	size_t length = 1;

	for (; (list = strchr(list, ',')); list++)
		length++;
	return length;
}

/* A list of one, such as a port, serves every host. */
static void list_part(const char *list, size_t index, char out[PART_SIZE])
{
	for (; index > 0 && strchr(list, ','); index--)
		list = strchr(list, ',') + 1;
	message_format(out, PART_SIZE, "%.*s", (int)strcspn(list, ","), list);
}

size_t db_target_count(const char *conninfo)
{
	PQconninfoOption *options = PQconninfoParse(conninfo, NULL);
	size_t hosts = list_length(option_of(options, "host"));
	size_t addresses = list_length(option_of(options, "hostaddr"));
	size_t count = hosts > addresses ? hosts : addresses;

	if (!options)
		return 0;
	PQconninfoFree(options);
	return count;
}

/* libpq would wait on the first host for ever, so it is given one at a time. */
static PGconn *start_connecting(const char *conninfo, const struct db_target *target)
{
	static const char *const keywords[] = {"dbname",
					       "host",
					       "hostaddr",
					       "port",
					       "target_session_attrs",
					       "client_encoding",
					       "fallback_application_name",
					       NULL};
	PQconninfoOption *options = PQconninfoParse(conninfo, NULL);
	char host[PART_SIZE];
	char address[PART_SIZE];
	char port[PART_SIZE];

	list_part(option_of(options, "host"), target->index, host);
	list_part(option_of(options, "hostaddr"), target->index, address);
	list_part(option_of(options, "port"), target->index, port);
	if (!port[0] && strchr(option_of(options, "port"), ','))
		message_format(port, sizeof(port), "5432");
	PQconninfoFree(options);

	const char *const values[] = {conninfo,
				      host,
				      target->address[0] ? target->address : address,
				      port,
				      target->may_be_standby ? "any" : "read-write",
				      "UTF8",
				      "stepup-server",
				      NULL};

	return PQconnectStartParams(keywords, values, 1);
}

bool db_connect(struct db *db, const char *conninfo, const struct db_target *target)
{
	db_close(db);
	db->failed = false;
	db->conn = start_connecting(conninfo, target);
	if (PQstatus(db->conn) == CONNECTION_BAD)
		return fail(db, NULL);
	PQsetNoticeReceiver(db->conn, take_notice, db);
	for (PostgresPollingStatusType state = PGRES_POLLING_WRITING; state != PGRES_POLLING_OK;) {
		if (!await(db, state == PGRES_POLLING_READING ? POLLIN : POLLOUT))
			return false;
		state = PQconnectPoll(db->conn);
		if (state == PGRES_POLLING_FAILED)
			return fail(db, NULL);
	}
	if (PQsetnonblocking(db->conn, 1) != 0 || !PQenterPipelineMode(db->conn))
		return fail(db, NULL);
	/* The timeouts free a row that a frozen server has locked, and whoever waits for one. */
	db_queue_plain(db, "SELECT set_config('lock_timeout', '2s', false),"
			   " set_config('idle_in_transaction_session_timeout', '3s', false),"
			   " set_config('default_transaction_isolation', 'read committed', false),"
			   " set_config('jit', 'off', false),"
			   " set_config('client_min_messages', 'warning', false),"
			   " CASE WHEN current_setting('synchronous_commit') IN ('off', 'local')"
			   " THEN set_config('synchronous_commit', 'on', false) END");
	return db_run(db);
}

bool db_connect_any(struct db *db, const char *conninfo)
{
	size_t count = db_target_count(conninfo);

	if (count == 0)
		return log_error("The database's connection string is not valid. Use one such as "
				 "'host=db1 dbname=stepup user=NAME password=SECRET'.");
	for (size_t index = 0; index < count; index++) {
		db_allow(db, COMMAND_CONNECT_MS);
		if (db_connect(db, conninfo, &(struct db_target){.index = index})) {
			db_allow(db, COMMAND_MS);
			return true;
		}
	}
	return log_error("Cannot connect to the database: %s", db->error);
}

static bool prepare(struct db *db, const char *sql, const Oid *types, int count, char name[16])
{
	size_t index = 0;

	while (index < db->prepared_count && db->prepared[index] != sql)
		index++;
	message_format(name, 16, "s%zu", index);
	if (index < db->prepared_count)
		return true;
	if (index == DB_PREPARED_MAX)
		return false;
	db->prepared[db->prepared_count++] = sql;
	return PQsendPrepare(db->conn, name, sql, count, types);
}

void db_queue_values(struct db *db, const char *sql, const struct db_value *values, size_t count)
{
	Oid types[VALUES_MAX] = {0};
	uint64_t numbers[VALUES_MAX];
	const char *data[VALUES_MAX] = {0};
	int lengths[VALUES_MAX] = {0};
	int formats[VALUES_MAX] = {0};
	char name[16];

	for (size_t i = 0; i < count && i < VALUES_MAX; i++) {
		types[i] = values[i].type;
		numbers[i] = htobe64((uint64_t)values[i].number);
		data[i] = values[i].data ? values[i].data : (const void *)&numbers[i];
		lengths[i] = (int)values[i].len;
		formats[i] = BINARY;
	}
	if (!db->conn || count > VALUES_MAX || !prepare(db, sql, types, (int)count, name) ||
	    !PQsendQueryPrepared(db->conn, name, (int)count, data, lengths, formats, BINARY))
		fail(db, NULL);
}

void db_queue_plain(struct db *db, const char *sql)
{
	if (!db->conn || !PQsendQueryParams(db->conn, sql, 0, NULL, NULL, NULL, NULL, BINARY))
		fail(db, NULL);
}

static bool await_result(struct db *db)
{
	while (PQisBusy(db->conn)) {
		int unsent = PQflush(db->conn);

		if (unsent < 0)
			return fail(db, NULL);
		if (!await(db, unsent ? POLLIN | POLLOUT : POLLIN))
			return false;
		if (!PQconsumeInput(db->conn))
			return fail(db, NULL);
	}
	return PQstatus(db->conn) == CONNECTION_OK || fail(db, NULL);
}

bool db_run(struct db *db)
{
	if (db->failed || !db->conn || !PQpipelineSync(db->conn))
		return fail(db, NULL);
	while (await_result(db)) {
		PGresult *result = PQgetResult(db->conn);
		ExecStatusType status = PQresultStatus(result);

		if (!result)
			continue;
		if (status == PGRES_PIPELINE_SYNC) {
			PQclear(result);
			return !db->failed || fail(db, NULL);
		}
		PQclear(db->result);
		db->result = result;
		if (status != PGRES_COMMAND_OK && status != PGRES_TUPLES_OK)
			return fail(db, PQresultErrorMessage(result));
	}
	return false;
}

void db_begin(struct db *db)
{
	if (!db->in_transaction)
		db_queue_values(db, "BEGIN", NULL, 0);
	db->in_transaction = !db->failed;
}

bool db_commit(struct db *db)
{
	if (db->in_transaction)
		db_queue_values(db, "COMMIT", NULL, 0);
	db->in_transaction = false;
	return db_run(db);
}

void db_roll_back(struct db *db)
{
	if (!db->in_transaction)
		return;
	db_queue_values(db, "ROLLBACK", NULL, 0);
	db->in_transaction = false;
	if (!db_run(db))
		return;
}

int db_rows(const struct db *db)
{
	return PQntuples(db->result);
}

struct reader db_get_bytes(const struct db *db, int row, int column)
{
	if (row >= db_rows(db))
		return reader_on("", 0);
	return reader_on(PQgetvalue(db->result, row, column),
			 (size_t)PQgetlength(db->result, row, column));
}

int64_t db_get_number(const struct db *db, int row, int column)
{
	struct reader r = db_get_bytes(db, row, column);

	return r.left == 1 ? get_u8(&r) : (int64_t)get_u64(&r);
}

const char *db_get_text(const struct db *db, int row, int column)
{
	return (const char *)db_get_bytes(db, row, column).data;
}
