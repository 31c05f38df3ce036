/* The installation itself: files, the store, the configuration, the bypass and the clock. */
#include "doctor.h"

#include "../cli/helper.h"
#include "../cli/suggest.h"
#include "../config/check.h"
#include "../setup/timer.h"
#include "../system/bypass_file.h"
#include "../system/journal.h"
#include "base/file.h"
#include "base/paths.h"
#include "base/text.h"
#include "ipc/protocol.h"
#include "policy/bypass.h"
#include "policy/userlist.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/statvfs.h>
#include <sys/timex.h>
#include <unistd.h>

#define REINSTALL "Reinstall pam_stepup. `stepupctl bypass` lets people in meanwhile."

enum {
	OTHERS_WRITE = 022,
	OTHERS_ACCESS = 077,
	/* The kernel's estimate of the error stops here when nothing synchronises the clock. */
	CLOCK_ERROR_MAX_US = 16 * 1000 * 1000,
};

/* The inode that the kernel gives to the first pid namespace. */
#define HOST_PID_NAMESPACE 0xeffffffcU

static void check_mode(struct doctor *doctor, const char *path, mode_t forbidden)
{
	struct stat st;

	if (stat(path, &st) != 0)
		return;
	if (st.st_uid != 0)
		doctor_problem(doctor, "file_owner",
			       string_new("%s belongs to uid %u, not to root.", path, st.st_uid),
			       string_new("Run `chown root %s`.", path));
	if (st.st_mode & forbidden)
		doctor_problem(doctor, "file_mode",
			       string_new("%s has mode %04o, so others can %s it.", path,
					  st.st_mode & ALLPERMS,
					  st.st_mode & OTHERS_WRITE ? "change" : "read"),
			       string_new("Run `chmod %s %s`.",
					  forbidden == OTHERS_ACCESS ? "go=" : "go-w", path));
}

static void check_helper(struct doctor *doctor)
{
	struct statvfs filesystem;
	struct stat st;

	if (stat(EXTRAS_FILE, &st) != 0)
		doctor_problem(
			doctor, "helper",
			string_new(EXTRAS_FILE
				   " is missing, so hardware keys and enrolment do not work."),
			string_new("Reinstall pam_stepup."));
	if (access(ADMIN_FILE, X_OK) != 0)
		doctor_problem(doctor, "helper",
			       string_new(ADMIN_FILE " is missing or not executable, so reset, "
						     "unlock, invite and import do not work."),
			       string_new("Reinstall pam_stepup."));
	if (stat(HELPER_FILE, &st) != 0) {
		doctor_problem(doctor, "helper", string_new(HELPER_FILE " is missing."),
			       string_new(REINSTALL));
		return;
	}
	if (st.st_uid != 0 || (~st.st_mode & (S_ISUID | S_IXOTH)))
		doctor_problem(doctor, "helper",
			       string_new(HELPER_FILE
					  " cannot gain privilege, so people cannot enrol, "
					  "verify or unlock their screens."),
			       string_new("Run `chown root " HELPER_FILE
					  " && chmod 4755 " HELPER_FILE "`."));
	if (statvfs(HELPER_FILE, &filesystem) == 0 && (filesystem.f_flag & (ST_NOSUID | ST_NOEXEC)))
		doctor_problem(doctor, "helper",
			       string_new(HELPER_FILE " cannot gain privilege: its file system is "
						      "mounted nosuid or noexec."),
			       string_new("Mount it without that option."));
	if (stat(LIBEXECDIR "/stepup", &st) == 0 && !(st.st_mode & S_IXOTH))
		doctor_problem(doctor, "helper", string_new("Only root can reach " HELPER_FILE "."),
			       string_new("Run `chmod 755 " LIBEXECDIR "/stepup`."));
}

void check_files(struct doctor *doctor)
{
	static const struct {
		const char *path;
		mode_t forbidden;
	} files[] = {
		{MODULE_FILE, OTHERS_WRITE},       {LIBEXECDIR "/stepup", OTHERS_WRITE},
		{HELPER_FILE, OTHERS_WRITE},       {EXTRAS_FILE, OTHERS_WRITE},
		{CONFIG_DIR, OTHERS_WRITE},        {CONFIG_FILE, OTHERS_WRITE},
		{CONFIG_DROPIN_DIR, OTHERS_WRITE}, {STORE_DIR, OTHERS_ACCESS},
		{STORE_KEY_FILE, OTHERS_ACCESS},   {STORE_USERS_DIR, OTHERS_ACCESS},
		{STORE_NAMES_DIR, OTHERS_ACCESS},  {RUN_DIR, OTHERS_ACCESS},
		{RUN_KEY_FILE, OTHERS_ACCESS},     {RUN_TICKETS_DIR, OTHERS_ACCESS},
		{AUDIT_DIR, OTHERS_WRITE},         {AUDIT_FILE, OTHERS_WRITE},
		{ADMIN_FILE, OTHERS_WRITE},        {CLIENT_FILE, OTHERS_WRITE},
		{FLEET_DIR, OTHERS_ACCESS},
	};

	if (access(MODULE_FILE, F_OK) != 0)
		doctor_problem(
			doctor, "module",
			string_new(MODULE_FILE " is missing, so every stack that names it "
					       "refuses everyone."),
			string_new("Reinstall pam_stepup, or run `stepupctl setup --undo --all`."));
	if (access("/etc/pam.d/" OWN_SERVICE, F_OK) != 0)
		doctor_problem(doctor, "own_service",
			       string_new("/etc/pam.d/" OWN_SERVICE " is missing, and a first "
					  "enrolment checks the password through it."),
			       string_new("Reinstall pam_stepup."));
	check_helper(doctor);
	for (size_t i = 0; i < ARRAY_LEN(files); i++)
		check_mode(doctor, files[i].path, files[i].forbidden);
}

/* False if the fault is the whole store's, so that there is no point in going on. */
static bool check_record(struct doctor *doctor, uid_t uid)
{
	struct account user;

	if (passwd_cache_by_uid(&doctor->admins.accounts, uid, &user) != LOOKUP_FOUND)
		return true;

	struct enrolment enrolment = enrolment_look_up(&user);

	if (enrolment.state != ENROLMENT_FAULT)
		return true;
	if (enrolment.fault == REASON_NAME_MISMATCH) {
		doctor_problem(
			doctor, "record",
			string_new("The record of %s was made under another name or uid.",
				   user.name),
			string_new("If it is the same person, run `stepupctl adopt %s`; if not, "
				   "`stepupctl reset %s`.",
				   user.name, user.name));
	} else if (enrolment.fault == REASON_NOT_PUSHED) {
		doctor_problem(doctor, "not_pushed",
			       string_new("The credentials of %s are only on this machine, and do "
					  "not work while it is in a fleet.",
					  user.name),
			       string_new("On an admin host, run `stepupctl fleet push`. On "
					  "another, bring them to one with `stepupctl export` and "
					  "`import`, or run `stepupctl reset %s`.",
					  user.name));
	} else if (enrolment.fault == REASON_ONLY_IN_FLEET) {
		doctor_problem(
			doctor, "only_in_fleet",
			string_new("%s is in `local`, and is refused: their credentials are "
				   "only in the fleet.",
				   user.name),
			string_new("Run `stepupctl enroll --user %s` or `stepupctl reset %s`, "
				   "or take them out of `local`.",
				   user.name, user.name));
	} else if (enrolment.fault == REASON_OUTAGE || enrolment.fault == REASON_HOST_REMOVED ||
		   enrolment.fault == REASON_CLIENT_FAILED) {
		return false; /* check_fleet has said why. */
	} else if (enrolment.fault == REASON_RECORD_DAMAGED) {
		doctor_problem(
			doctor, "record", string_new("The record of %s is damaged.", user.name),
			string_new("Restore it from a backup, or run `stepupctl reset %s` and have "
				   "them enrol again.",
				   user.name));
	} else if (enrolment.fault == REASON_STORE_KEY_LOST) {
		doctor_problem(
			doctor, "store_key",
			string_new("The store's key, " STORE_KEY_FILE ", is lost or is not the "
				   "one that the records were made with."),
			string_new(
				"Restore it from a backup. Without one, move any such file aside, "
				"make a new key with `(umask 077; head -c 32 /dev/urandom "
				">" STORE_KEY_FILE ")`, and have people enrol their phones again: "
				"recovery codes still work."));
		return false;
	} else {
		doctor_problem(
			doctor, enrolment.fault == REASON_HELPER_FAILED ? "helper" : "store",
			string_new("The helper cannot read the store (%s).",
				   reason_name(enrolment.fault)),
			string_new("Fix the other findings; `stepupctl audit` may say more."));
		return false;
	}
	return true;
}

struct store_check {
	struct doctor *doctor;
	bool goes_on;
};

static void check_store_file(void *context, const char *file, uid_t uid)
{
	struct store_check *check = context;
	CLEANUP(string_free) char *path = string_new(STORE_USERS_DIR "/%s", file);

	if (!check->goes_on)
		return;
	check_mode(check->doctor, path, OTHERS_ACCESS);
	if (uid != UID_NONE)
		check->goes_on = check_record(check->doctor, uid);
}

void check_store(struct doctor *doctor)
{
	/* Root's own record tries the helper, even when nobody is enrolled. */
	struct store_check check = {doctor, check_record(doctor, 0)};
	struct result result;
	struct options options;
	struct entry entry;

	/* They may be refused without having a record. */
	config_options(&doctor->config, NULL, &options);
	for (const char *list = options.fleet.local;
	     check.goes_on && userlist_next(&list, &entry);) {
		if (entry.kind == ENTRY_USER && entry.lookup == LOOKUP_FOUND && entry.uid != 0)
			check.goes_on = check_record(doctor, entry.uid);
	}
	if (check.goes_on && helper_list_store(check_store_file, &check, &result) != REASON_OK)
		doctor_problem(doctor, result.reason == REASON_HELPER_FAILED ? "helper" : "store",
			       string_new("The store cannot be listed. %s", result_text(&result)),
			       string_new("Fix the other findings, or reinstall pam_stepup."));
}

void check_config(struct doctor *doctor)
{
	const struct config *config = &doctor->config;
	json_auto_t *warnings = config_list_warnings(config);

	for (unsigned i = 0; i < config->error_count && i < CONFIG_ERRORS_KEPT; i++)
		doctor_problem(
			doctor, "config", string_new("%s", config_error(config, i)),
			string_new("Fix it with `stepupctl config edit`. Until then everyone "
				   "needs a second factor every time."));
	for (size_t i = 0; i < json_array_size(warnings); i++)
		doctor_note(
			doctor, "config",
			string_new("%s", json_string_value(json_array_get(warnings, i))),
			string_new("Change it with `stepupctl config edit`, if it is unintended."));
	for (const struct app *app = apps; app->services[0]; app++) {
		struct options options;

		config_options(config, app->services[0], &options);
		if (options.policy.enforcement != ENFORCEMENT_ENFORCE &&
		    app_has_rule(&doctor->files, app, rule_is_ours))
			doctor_note(
				doctor, "not_enforced",
				string_new("%s never prompts and never refuses, because "
					   "enforcement is %s.",
					   app->services[0],
					   options.policy.enforcement == ENFORCEMENT_WARN ? "warn"
											  : "off"),
				string_new(
					"Set `enforcement = enforce` when people have enrolled."));
	}
}

void check_bypass(struct doctor *doctor)
{
	char until[TIME_SIZE] = "it is removed";
	struct bypass bypass;

	bypass_read(clock_now().wall_s, &bypass);
	if (bypass.state == BYPASS_ON)
		doctor_problem(
			doctor, "bypass",
			string_new("The bypass, " BYPASS_FILE ", lets everyone through "
				   "until %s.",
				   bypass.until_s ? time_format(bypass.until_s, until) : until),
			string_new("Run `stepupctl bypass --end`."));
	if (bypass.state == BYPASS_INVALID)
		doctor_problem(doctor, "bypass",
			       string_new("The bypass file, " BYPASS_FILE ", is ignored: %s.",
					  bypass_file_problem()),
			       string_new("Remove it with `stepupctl bypass --end`."));
}

void check_rollback(struct doctor *doctor)
{
	CLEANUP(journal_free) struct journal pending = {0};
	CLEANUP(journal_free) struct journal past = {0};
	char when[TIME_SIZE];
	struct stat st;

	if (journal_read(ROLLBACK_FILE, &pending)) {
		char *fix = string_new("Run `stepupctl setup --confirm`%s to keep it, or "
				       "`stepupctl setup --roll-back` to revert it now.",
				       pending.by_ssh ? " in a new SSH login" : "");

		if (timer_is_running())
			doctor_note(
				doctor, "rollback_pending",
				string_new(
					"The last change rolls back at %s unless it is confirmed.",
					time_format(pending.deadline_s, when)),
				fix);
		else
			doctor_problem(
				doctor, "rollback_pending",
				string_new("The last change is not confirmed, and the timer for "
					   "its rollback is not running."),
				fix);
	} else if (errno != ENOENT) {
		doctor_problem(doctor, "rollback_pending",
			       string_new(ROLLBACK_FILE
					  " is damaged, so the last change cannot roll back."),
			       string_new("Run `rm " ROLLBACK_FILE "` to keep the change."));
	}
	if (journal_read(ROLLED_BACK_FILE, &past) && stat(ROLLED_BACK_FILE, &st) == 0)
		doctor_problem(
			doctor, "rolled_back",
			string_new("A change was not confirmed, and was rolled back at %s. The "
				   "protection that it added is gone.",
				   time_format(st.st_mtime, when)),
			string_new("Run `%s%s` again. To leave things as they are, run "
				   "`%srm " ROLLED_BACK_FILE "`.",
				   suggest_sudo(), past.command, suggest_sudo()));
}

void check_clock(struct doctor *doctor)
{
	struct timex clock = {0};
	struct stat st;

	/* The estimate and not STA_UNSYNC, which a daemon may set to keep the RTC untouched. */
	if (adjtimex(&clock) < 0 || clock.maxerror < CLOCK_ERROR_MAX_US)
		return;

	char *message = string_new("Nothing keeps the clock synchronised. Codes from phones stop "
				   "working once it is about a minute off.");

	/* A container cannot set the clock, nor see whether a hypervisor does. */
	if (stat("/proc/self/ns/pid", &st) == 0 && st.st_ino != HOST_PID_NAMESPACE)
		doctor_note(doctor, "clock", message,
			    string_new("This is a container: check the clock of its host."));
	else
		doctor_problem(doctor, "clock", message,
			       string_new("Run `timedatectl set-ntp true`, or install chrony."));
}
