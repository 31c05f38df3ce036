#include "command.h"

#include "call.h"
#include "log.h"

#include <stdarg.h>

enum status fail_usage(const char *format, ...)
{
	char text[RESULT_TEXT_SIZE];
	va_list args;

	va_start(args, format);
	(void)vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	log_error("%s See `stepup-server --help`.", text);
	return STATUS_USAGE;
}

enum status fail_database(const struct db *db)
{
	log_error("The database failed: %s. See `stepup-server doctor`.", db->error);
	return STATUS_FAULT;
}

enum status commit_command(struct db *db, const char *detail)
{
	db_log_command(db, detail);
	return db_commit(db) ? STATUS_DONE : fail_database(db);
}
