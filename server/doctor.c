/* `doctor`: what could stop this server, lose a spent code, or let the central log be erased. */
#include "base/file.h"
#include "base/text.h"
#include "base/wrap.h"
#include "command.h"
#include "heartbeat.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
	PATIENCE_MS = 3000,
	CLOCK_TOLERANCE_S = 5,
	AUTHORITY_WARNING_S = 2 * 365 * 24 * 60 * 60,
};

enum severity {
	NOTE,
	PROBLEM,
};

struct doctor {
	const struct server *server;
	unsigned problems;
	unsigned primaries;
};

PRINTF_LIKE(3, 4)
static void report(struct doctor *doctor, enum severity severity, const char *format, ...)
{
	char raw[1024];
	char text[sizeof(raw)];
	va_list args;

	message_format(raw, sizeof(raw), severity == PROBLEM ? "Problem: " : "Note: ");
	va_start(args, format);
	(void)vsnprintf(raw + strlen(raw), sizeof(raw) - strlen(raw), format, args);
	va_end(args);
	text_escape(raw, text, sizeof(text));
	wrap_text(text, wrap_columns(STDOUT_FILENO));
	printf("%s\n\n", text);
	doctor->problems += severity == PROBLEM;
}

static bool account_can_read(const struct account *account, int dir)
{
	CLEANUP(dir_close) DIR *list = dir_list(dir);
	struct stat st;

	for (const struct dirent *entry = NULL; list && (entry = readdir(list));) {
		const char *name = entry->d_name;
		bool needed = string_ends(name, ".key") || strcmp(name, ".") == 0 ||
			      strcmp(name, SETTINGS_NAME) == 0 ||
			      strcmp(name, AUTHORITY_CERTIFICATE_NAME) == 0;

		if (needed && fstatat(dir, name, &st, 0) == 0 && st.st_uid != account->uid &&
		    !(st.st_mode & (st.st_gid == account->gid ? S_IRGRP : S_IROTH)))
			return false;
	}
	return true;
}

static void check_files(struct doctor *doctor, const char *path)
{
	int64_t expiry_s = certificate_expiry_s(doctor->server->authority.certificate);
	struct account account;
	struct stat dir;

	if (expiry_s - clock_now().wall_s < AUTHORITY_WARNING_S)
		report(doctor, PROBLEM,
		       "The certificate authority expires at %s. See `stepup-server new-authority "
		       "--help`.",
		       time_format(expiry_s, (char[TIME_SIZE]){0}));
	if (fstat(doctor->server->dir, &dir) != 0)
		return;
	if (dir.st_mode & (S_IRWXO | S_IWGRP))
		report(doctor, PROBLEM, "%s is open to other users. Run `chmod 750 %s`.", path,
		       path);
	if (account_by_name(SERVER_ACCOUNT, &account) == LOOKUP_FOUND &&
	    !account_can_read(&account, doctor->server->dir))
		report(doctor, PROBLEM,
		       "The service cannot read its keys. Run `chown -R root:" SERVER_ACCOUNT
		       " %s && chmod -R g+rX %s`.",
		       path, path);
}

static void check_grants(struct doctor *doctor, struct db *db)
{
	db_queue_plain(db, "SELECT has_table_privilege(oid, 'UPDATE, DELETE, TRUNCATE'),"
			   " pg_has_role(relowner, 'MEMBER') FROM pg_class"
			   " WHERE oid = 'stepup.events'::regclass");
	if (!db_run(db) || (!db_get_number(db, 0, 0) && !db_get_number(db, 0, 1)))
		return;
	report(doctor, db_get_number(db, 0, 0) ? PROBLEM : NOTE,
	       "The servers' role, %s, %s change or delete events. Have them connect as a role "
	       "that owns nothing: put one in `database` in " SETTINGS_NAME
	       ", and run `stepup-server "
	       "migrate --database` with the connection string of the tables' owner.",
	       PQuser(db->conn),
	       db_get_number(db, 0, 0) ? "can" : "could give itself the right to");
}

static void check_clock(struct doctor *doctor, struct db *db)
{
	db_queue_plain(db, "SELECT " SQL_NOW_MS " / 1000");
	if (!db_run(db))
		return;

	int64_t offset_s = db_get_number(db, 0, 0) - clock_now().wall_s;

	if (llabs(offset_s) > CLOCK_TOLERANCE_S)
		report(doctor, PROBLEM,
		       "The clock of the database on %s is %lld seconds %s this machine's, and "
		       "codes are checked against it. Synchronise both with NTP.",
		       PQhost(db->conn), llabs(offset_s), offset_s > 0 ? "ahead of" : "behind");
}

static void check_seals(struct doctor *doctor, struct db *db)
{
	uint32_t newest = keys_newest_seal(&doctor->server->keys);

	db_queue_plain(db, "SELECT seal_key FROM stepup.people WHERE name IS NOT NULL"
			   " UNION SELECT seal_key FROM stepup.fleet");
	if (!db_run(db))
		return;
	for (int row = 0; row < db_rows(db); row++) {
		int64_t number = db_get_number(db, row, 0);
		char name[KEY_NAME_SIZE];

		seal_key_name((uint32_t)number, name);
		if (!keys_seal(&doctor->server->keys, number))
			report(doctor, PROBLEM,
			       "%s is in use, and is missing here. Copy it from another server.",
			       name);
		else if (number != newest)
			report(doctor, NOTE,
			       "%s is still in use. Once every server has the newest key, run "
			       "`stepup-server reseal`.",
			       name);
	}
}

static void check_primary(struct doctor *doctor, struct db *db)
{
	struct pulse pulse = {0};

	check_grants(doctor, db);
	check_seals(doctor, db);
	db_allow(db, PATIENCE_MS);
	heartbeat_beat(doctor->server, db, &pulse);
	if (pulse.problem[0])
		report(doctor, PROBLEM, "This server cannot answer, because %s.%s", pulse.problem,
		       db->failed ? " A commit also waits while the synchronous standby is down."
				  : "");
}

/* A standby needs the same settings, for the day that it is promoted. Returns whether it is one. */
static bool check_replication(struct doctor *doctor, struct db *db)
{
	db_queue_plain(db, "SELECT pg_is_in_recovery(), current_setting('fsync')::bool,"
			   " current_setting('synchronous_standby_names') <> '',"
			   " (SELECT count(*) FROM pg_stat_replication)");
	if (!db_run(db))
		return false;

	bool is_standby = db_get_number(db, 0, 0);
	bool replicates = is_standby || db_get_number(db, 0, 3) > 0 ||
			  db_target_count(doctor->server->settings.database) > 1;

	if (!db_get_number(db, 0, 1))
		report(doctor, PROBLEM,
		       "The database on %s port %s has fsync off, so a power cut can bring spent "
		       "codes back. Turn it on.",
		       PQhost(db->conn), PQport(db->conn));
	if (!db_get_number(db, 0, 2) && replicates)
		report(doctor, PROBLEM,
		       "The database on %s port %s has no synchronous_standby_names, so a failover "
		       "from it can bring back spent codes and revoked credentials. Set it there, "
		       "or turn on Patroni's synchronous_mode_strict.",
		       PQhost(db->conn), PQport(db->conn));
	else if (!db_get_number(db, 0, 2))
		report(doctor, NOTE,
		       "The database has no standby, so while it is down every host is in an "
		       "outage.");
	return is_standby;
}

static void check_database(struct doctor *doctor, size_t index, size_t count)
{
	CLEANUP(db_close) struct db db = {0};

	db_allow(&db, PATIENCE_MS);
	if (!db_connect(&db, doctor->server->settings.database,
			&(struct db_target){.index = index, .may_be_standby = true})) {
		report(doctor, PROBLEM, "Database host %zu of %zu cannot be reached: %s", index + 1,
		       count, db.error);
		return;
	}
	db_allow(&db, PATIENCE_MS);
	check_clock(doctor, &db);
	if (!check_replication(doctor, &db)) {
		doctor->primaries++;
		check_primary(doctor, &db);
	}
}

enum status command_doctor(const struct invocation *invocation)
{
	struct doctor doctor = {.server = invocation->server};
	size_t count = db_target_count(doctor.server->settings.database);

	check_files(&doctor, invocation->flags[FLAG_DIR]);
	for (size_t index = 0; index < count; index++)
		check_database(&doctor, index, count);
	if (doctor.primaries == 0)
		report(&doctor, PROBLEM,
		       "No primary database answers. Check `database` in " SETTINGS_NAME
		       ", or promote the synchronous standby.");
	if (doctor.primaries > 1)
		report(&doctor, PROBLEM,
		       "More than one database calls itself the primary. Stop the former one, and "
		       "rebuild it as a standby.");
	if (doctor.problems == 0)
		puts("No problems found.");
	else
		printf("%u problem%s found.\n", doctor.problems, doctor.problems == 1 ? "" : "s");
	return doctor.problems == 0 ? STATUS_DONE : STATUS_REFUSED;
}
