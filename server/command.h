/* stepup-server's commands, and their arguments. Each logs why it failed. */
#ifndef STEPUP_SERVER_COMMAND_H
#define STEPUP_SERVER_COMMAND_H

#include "db.h"
#include "server.h"

/* Exit statuses, as stepupctl's. */
enum status {
	STATUS_DONE = 0,
	STATUS_REFUSED = 1,
	STATUS_USAGE = 2,
	STATUS_FAULT = 3,
};

enum flag {
	FLAG_DIR,
	FLAG_DATABASE,
	FLAG_NAME,
	FLAG_LISTEN,
	FLAG_ROLE,
	FLAG_USES,
	FLAG_FOR,
	FLAG_SET,
	FLAG_NEW,
	FLAG_YES,
	FLAG_COUNT
};

struct invocation {
	const char *flags[FLAG_COUNT]; /* NULL if not given; "" for one that takes no value. */
	const char *operand;
	struct server *server; /* Loaded, for every command but init. */
};

PRINTF_LIKE(1, 2) enum status fail_usage(const char *format, ...);
enum status fail_database(const struct db *db);

/* Logs the command's event, and commits. */
MUST_CHECK enum status commit_command(struct db *db, const char *detail);

/* init.c */
enum status command_init(const struct invocation *invocation);
enum status command_migrate(const struct invocation *invocation);
/* run.c */
enum status command_run(const struct invocation *invocation);
/* doctor.c */
enum status command_doctor(const struct invocation *invocation);
/* host_commands.c */
enum status command_token(const struct invocation *invocation);
enum status command_rescue(const struct invocation *invocation);
enum status command_remove(const struct invocation *invocation);
/* upkeep.c */
enum status command_restored(const struct invocation *invocation);
enum status command_new_key(const struct invocation *invocation);
enum status command_reseal(const struct invocation *invocation);
enum status command_new_authority(const struct invocation *invocation);

#endif
