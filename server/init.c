/* `init` and `migrate`: the commands that connect as the owner of the tables. */
#include "base/file.h"
#include "command.h"
#include "db_role.h"
#include "files.h"
#include "log.h"
#include "schema.h"

#include <fcntl.h>
#include <inttypes.h>
#include <unistd.h>

#define FIRST_SEAL_KEY_NAME "seal-1.key"

static const char *const files[] = {FLEET_KEY_NAME, FIRST_SEAL_KEY_NAME, AUTHORITY_KEY_NAME,
				    AUTHORITY_CERTIFICATE_NAME, SETTINGS_NAME};

static bool directory_is_unused(int dir, const char *path)
{
	for (size_t i = 0; i < ARRAY_LEN(files); i++) {
		if (faccessat(dir, files[i], F_OK, AT_SYMLINK_NOFOLLOW) == 0)
			return log_error("%s/%s exists, so this server belongs to a fleet already. "
					 "Nothing was changed. See `stepup-server doctor`.",
					 path, files[i]);
	}

	CLEANUP(dir_close) DIR *list = dir_list(dir);

	/* It is about to be closed to other users, so it must not be one such as /etc. */
	for (const struct dirent *entry = NULL; list && (entry = readdir(list));) {
		if (strcmp(entry->d_name, ".") != 0 && strcmp(entry->d_name, "..") != 0 &&
		    strcmp(entry->d_name, "lost+found") != 0)
			return log_error(
				"%s is not empty. Move its files away until this has run, or "
				"name another directory with --dir.",
				path);
	}
	return true;
}

static bool database_is_unused(struct db *db)
{
	db_queue_plain(db, "SELECT EXISTS (SELECT FROM pg_namespace WHERE nspname = 'stepup'),"
			   " current_setting('server_encoding') IN ('UTF8', 'SQL_ASCII'),"
			   " has_database_privilege(current_database(), 'CREATE')");
	if (!db_run(db))
		return log_error("The database failed: %s.", db->error);
	if (db_get_number(db, 0, 0))
		return log_error("That database holds a fleet already. To add a server to it, copy "
				 "the first server's " SERVER_DIR " here.");
	if (!db_get_number(db, 0, 2))
		return log_error("%s may not make tables in %s. The role must own the database.",
				 PQuser(db->conn), PQdb(db->conn));
	return db_get_number(db, 0, 1) ||
	       log_error("The database cannot hold every name. Make it with `createdb --encoding "
			 "UTF8 --template template0`.");
}

static bool write_settings(int dir, const struct settings *settings)
{
	char text[CONNINFO_SIZE + sizeof(settings->names) + 1024];

	message_format(text, sizeof(text),
		       "# See stepup-server(8). Keep this directory the same on every server.\n"
		       "database = %s\n"
		       "names =",
		       settings->database);
	for (size_t i = 0; i < settings->name_count; i++)
		message_append(text, sizeof(text), " %s", settings->names[i]);
	message_append(text, sizeof(text),
		       "\n\n# The defaults.\n"
		       "#listen = :%s\n#workers = %u\n#host_guesses = %u\n#host_rate = %u\n"
		       "#factors = %s\n#first_factor = password\n#user_verification = optional\n"
		       "#window = %u\n",
		       settings->listen.port, settings->workers, settings->host_guesses,
		       settings->host_rate, ALL_FACTOR_NAMES, settings->options.totp.window);

	bool written = server_file_write(dir, SETTINGS_NAME, text, strlen(text), false);

	explicit_bzero(text, sizeof(text));
	return written;
}

static bool write_files(struct server *server)
{
	return key_create(server->dir, FLEET_KEY_NAME) &&
	       key_create(server->dir, FIRST_SEAL_KEY_NAME) &&
	       authority_create(server->dir, false) &&
	       write_settings(server->dir, &server->settings) &&
	       keys_load(server->dir, &server->keys);
}

/* All but the commit, so that a failure up to then leaves the database empty. */
static bool prepare_tables(struct db *db, const struct server *server, const char *role)
{
	uint8_t check[DIGEST_LEN];
	int64_t before = 0;

	if (keys_check_value(&server->keys, 1, check) && schema_migrate(db, &before) &&
	    before == 0) {
		db_queue(db, "UPDATE stepup.fleet SET key_check = $1",
			 db_bytes(check, sizeof(check)));
		schema_grant(db, role);
		if (db_run(db))
			return true;
	}
	return log_error("Cannot make the tables: %s. The role must own the database.", db->error);
}

enum status command_init(const struct invocation *invocation)
{
	CLEANUP(db_close) struct db db = {0};
	struct server *server = invocation->server;
	const char *path = invocation->flags[FLAG_DIR];
	const char *conninfo = invocation->flags[FLAG_DATABASE];
	char role[ROLE_NAME_SIZE];

	if (!conninfo || !invocation->flags[FLAG_NAME])
		return fail_usage("`init` needs --database and --name.");
	settings_start(&server->settings);

	const char *advice = settings_set(&server->settings, "names", invocation->flags[FLAG_NAME]);

	if (advice)
		return fail_usage("For --name, %s.", advice);
	if (!db_connect_any(&db, conninfo) || !server_account_provide())
		return STATUS_FAULT;
	server->dir = server_dir_open(path, true);
	if (server->dir < 0)
		return STATUS_FAULT;
	if (!directory_is_unused(server->dir, path) || !database_is_unused(&db))
		return STATUS_REFUSED;
	if (!server_dir_protect(server->dir) ||
	    !db_role_choose(&db, conninfo, role, server->settings.database))
		return STATUS_FAULT;
	if (!write_files(server) || !prepare_tables(&db, server, role)) {
		for (size_t i = 0; i < ARRAY_LEN(files); i++)
			unlinkat(server->dir, files[i], 0);
		return STATUS_FAULT;
	}
	if (commit_command(&db, "init") != STATUS_DONE)
		return STATUS_FAULT;
	printf("The fleet is ready. Back up %s now, apart from the database:\n"
	       "without its keys, no backup of the database can be read.\n\n"
	       "Start the server:       systemctl enable --now stepup-server\n"
	       "Make the first token:   stepup-server token --role admin\n",
	       path);
	return STATUS_DONE;
}

enum status command_migrate(const struct invocation *invocation)
{
	CLEANUP(db_close) struct db db = {0};
	const char *own = invocation->server->settings.database;
	const char *owners = invocation->flags[FLAG_DATABASE];
	char role[ROLE_NAME_SIZE];
	int64_t before = 0;

	if (!db_connect_any(&db, own))
		return STATUS_FAULT;
	message_format(role, sizeof(role), "%s", PQuser(db.conn));
	if (owners && !db_connect_any(&db, owners))
		return STATUS_FAULT;
	if (!schema_migrate(&db, &before)) {
		log_error("Nothing was changed: %s. Try again%s.", db.error,
			  owners ? "" : ", with --database for the owner of the tables");
		return STATUS_FAULT;
	}
	if (before == 0) {
		log_error("That database holds no fleet. Restore a backup into it, or check its "
			  "name.");
		return STATUS_REFUSED;
	}
	if (owners || before < SCHEMA_VERSION) {
		schema_grant(&db, role);
		if (commit_command(&db, "migrate") != STATUS_DONE)
			return STATUS_FAULT;
	}
	if (before < SCHEMA_VERSION)
		printf("The tables went from version %" PRId64 " to %d.\n", before, SCHEMA_VERSION);
	else
		printf("The tables are up to date, at version %" PRId64 ".\n", before);
	return STATUS_DONE;
}
