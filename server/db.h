/*
 * One connection to PostgreSQL that never waits past its deadline. Statements are queued, and go
 * out together at db_run. Any error closes the connection, and so ends its transaction: cancelling
 * a commit that waits for a standby would report success for what the standby does not have.
 */
#ifndef STEPUP_SERVER_DB_H
#define STEPUP_SERVER_DB_H

#include "base/buf.h"

#include <libpq-fe.h>

/* The database's clock, which is the one that all servers share. */
#define SQL_NOW_MS "(extract(epoch FROM clock_timestamp()) * 1000)::int8"
/* Changes when PostgreSQL restarts, and differs between a primary and its standby. */
#define SQL_INSTANCE "(extract(epoch FROM pg_postmaster_start_time()) * 1000000)::int8"

enum {
	DB_ERROR_SIZE = 256,
	DB_PREPARED_MAX = 96,
	DB_ADDRESS_SIZE = 64,
};

/* Starts zeroed. */
struct db {
	PGconn *conn;
	PGresult *result;
	uint64_t until_ms; /* On the boot clock. Set it with db_allow. */
	bool failed;       /* Sticky until the next db_connect. */
	bool in_transaction;
	char error[DB_ERROR_SIZE];
	const char *prepared[DB_PREPARED_MAX];
	size_t prepared_count;
};

/* One of the hosts that a connection string lists. */
struct db_target {
	size_t index;
	char address[DB_ADDRESS_SIZE]; /* If known, so that no name has to be resolved. */
	bool may_be_standby;
};

/* Values are always bound, and never part of a statement's text. */
struct db_value {
	Oid type;
	const void *data;
	size_t len;
	int64_t number;
};

struct db_value db_text(const char *text);
struct db_value db_bytes(const void *data, size_t len);
struct db_value db_number(int64_t number);

/* 0 if the string is not valid. */
size_t db_target_count(const char *conninfo);

void db_allow(struct db *db, uint32_t ms);
MUST_CHECK bool db_connect(struct db *db, const char *conninfo, const struct db_target *target);
/* For a command: tries each host in turn, and logs why none would do. */
MUST_CHECK bool db_connect_any(struct db *db, const char *conninfo);
void db_close(struct db *db);

/* `sql` must be a literal: it is prepared once, and known again by its address. */
void db_queue_values(struct db *db, const char *sql, const struct db_value *values, size_t count);
#define db_queue(db, sql, ...)                                                                     \
	db_queue_values(db, sql, (const struct db_value[]){__VA_ARGS__},                           \
			sizeof((const struct db_value[]){__VA_ARGS__}) / sizeof(struct db_value))
/* For a statement with no values. It need not be a literal. */
void db_queue_plain(struct db *db, const char *sql);

/* Runs what is queued, and keeps the last statement's rows. Outside a transaction it commits. */
MUST_CHECK bool db_run(struct db *db);

void db_begin(struct db *db);
/* True only once the commit is as durable as the database's replication makes it. */
MUST_CHECK bool db_commit(struct db *db);
/* If a transaction is open. */
void db_roll_back(struct db *db);

/* The rows last until the next db_run. NULL reads as 0 or empty. */
int db_rows(const struct db *db);
int64_t db_get_number(const struct db *db, int row, int column); /* An integer or a boolean. */
const char *db_get_text(const struct db *db, int row, int column);
struct reader db_get_bytes(const struct db *db, int row, int column);

#endif
