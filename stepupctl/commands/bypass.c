/* `stepupctl bypass`. It must work without the helper, the configuration and the store. */
#include "policy/bypass.h"
#include "../cli/audit_log.h"
#include "../cli/commands.h"
#include "../cli/output.h"
#include "../system/bypass_file.h"
#include "../system/files.h"
#include "base/clock.h"
#include "base/file.h"
#include "base/paths.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

enum {
	BYPASS_MAX_S = 24 * 60 * 60
};

static void print_state(const struct bypass *bypass, int64_t now_s)
{
	char until[TIME_SIZE];
	char left[DURATION_SIZE];

	time_format(bypass->until_s, until);
	if (bypass->state == BYPASS_ABSENT) {
		puts("The bypass is off.");
	} else if (bypass->state == BYPASS_EXPIRED) {
		printf("The bypass is off: it ended at %s.\n", until);
	} else if (bypass->state == BYPASS_INVALID) {
		print_text("The bypass is off. " BYPASS_FILE
			   " is ignored: %s. Replace it with `stepupctl bypass --for TIME --reason "
			   "TEXT`, or remove it with --end.",
			   bypass_file_problem());
	} else {
		if (bypass->until_s == 0)
			puts("The bypass is ON, and does not end by itself.");
		else
			print_text("The bypass is ON until %s (%s from now).", until,
				   duration_format((uint64_t)(bypass->until_s - now_s), left));
		if (bypass->reason[0])
			printf("Reason: %s\n", SHOWN(bypass->reason));
		print_text("Nobody is asked for a second factor. End it with "
			   "`stepupctl bypass --end`.");
	}
}

static enum status show(const struct invocation *invocation, int64_t now_s, bool changed)
{
	static const char *const states[] = {
		[BYPASS_ABSENT] = "off",
		[BYPASS_INVALID] = "invalid",
		[BYPASS_EXPIRED] = "expired",
		[BYPASS_ON] = "on",
	};
	struct bypass bypass;

	bypass_read(now_s, &bypass);
	if (invocation->json)
		print_json(json_pack("{s:b, s:s, s:o, s:o, s:b}", "active",
				     bypass.state == BYPASS_ON, "state", states[bypass.state],
				     "until", json_time(bypass.until_s), "reason",
				     bypass.reason[0] ? json_text(bypass.reason) : json_null(),
				     "changed", changed));
	else
		print_state(&bypass, now_s);
	return STATUS_DONE;
}

/* Screen lockers read the file as their user, so neither mode may depend on root's umask. */
static bool bypass_file_write(const char *text)
{
	if (!dir_make_public(CONFIG_DIR))
		return false;

	CLEANUP(fd_close) int dir = dir_open_trusted(AT_FDCWD, CONFIG_DIR, false);

	return dir >= 0 &&
	       file_put(dir, basename(BYPASS_FILE), text, strlen(text), 0644, FILE_SYNC);
}

/* An empty file fits on a full disk, but never expires. That choice is left to the admin. */
static const char *write_advice(int error)
{
	if (error == ENOSPC || error == EDQUOT)
		return "Free some space, or run `touch " BYPASS_FILE "`: an empty file needs none, "
		       "but lasts until `stepupctl bypass --end`.";
	if (error == EPERM)
		return "The directory must be owned by root and not writable by others. Run `chown "
		       "root " CONFIG_DIR "; chmod go-w " CONFIG_DIR
		       "`, check `lsattr -a " CONFIG_DIR "`, then try again.";
	if (error == EROFS)
		return "Run `mount -o remount,rw` on its file system, then try again.";
	if (error == EISDIR)
		return "Move that directory away, then try again.";
	return "Check " CONFIG_DIR ", then try again.";
}

static enum status bypass_start(const struct invocation *invocation, uint32_t for_s,
				const char *why)
{
	int64_t now_s = clock_now().wall_s;
	struct bypass bypass;
	char until[TIME_SIZE];
	char text[BYPASS_REASON_SIZE + 2 * TIME_SIZE];

	message_format(text, sizeof(text), "until=%s\nreason=%s\n",
		       time_format(now_s + for_s, until), why);

	int error = bypass_file_write(text) ? 0 : errno;

	/* Read it back as the module will: a write can fail after the file is in place. */
	bypass_read(now_s, &bypass);

	bool in_force = bypass.state == BYPASS_ON && bypass.until_s == now_s + for_s;

	message_format(text, sizeof(text), "until %s: %s", until, why);
	audit_log_change("bypass", in_force ? REASON_OK : REASON_SYSTEM_ERROR, text);
	if (in_force)
		return show(invocation, now_s, true);
	if (error != 0)
		return fail(invocation, REASON_SYSTEM_ERROR,
			    "%s: " BYPASS_FILE " cannot be written (%s). %s",
			    bypass.state == BYPASS_ON ? "The earlier bypass stays as it was"
						      : "The bypass is NOT on",
			    strerror(error), write_advice(error));
	return fail(invocation, REASON_SYSTEM_ERROR,
		    BYPASS_FILE " was written, but does NOT take effect. It must be owned by root "
				"and not writable by others: check `ls -l " BYPASS_FILE "`.");
}

static enum status start(const struct invocation *invocation)
{
	char reason[BYPASS_REASON_SIZE];
	uint32_t for_s = 0;

	if (!flag_given(invocation, "for") || !flag_given(invocation, "reason"))
		return fail_usage(invocation, "A bypass needs both --for TIME and --reason TEXT.");
	if (!flag_duration(invocation, "for", &for_s))
		return STATUS_USAGE;
	if (for_s == 0 || for_s > BYPASS_MAX_S)
		return fail_usage(invocation,
				  "A bypass lasts from 1s to 24h. For longer, set `enforcement = "
				  "warn`.");
	if (!string_copy(reason, sizeof(reason), flag_value(invocation, "reason")) ||
	    !text_is_printable(reason) || !*text_trim(reason))
		return fail_usage(invocation, "--reason takes one line of 1 to %d bytes of text.",
				  BYPASS_REASON_SIZE - 1);
	return bypass_start(invocation, for_s, text_trim(reason));
}

static enum status end(const struct invocation *invocation)
{
	struct stat st;

	/* Checked first: on a read-only file system, removing a missing file fails too. */
	if (lstat(BYPASS_FILE, &st) != 0 && errno == ENOENT)
		return show(invocation, clock_now().wall_s, false);

	/* Without the sync, a crash could bring the bypass back. */
	int error = remove(BYPASS_FILE) == 0 && dir_sync(CONFIG_DIR) ? 0 : errno;

	audit_log_change("bypass_end", error == 0 ? REASON_OK : REASON_SYSTEM_ERROR, NULL);
	if (error != 0)
		return fail(invocation, REASON_SYSTEM_ERROR,
			    BYPASS_FILE " cannot be removed (%s). Fix that, then try again.",
			    strerror(error));
	return show(invocation, clock_now().wall_s, true);
}

static enum status bypass(const struct invocation *invocation)
{
	bool starts = flag_given(invocation, "for") || flag_given(invocation, "reason");
	bool ends = flag_given(invocation, "end");

	if (starts && ends)
		return fail_usage(invocation, "--end cannot be used with --for or --reason.");
	if (!starts && !ends)
		return show(invocation, clock_now().wall_s, false);
	if (getuid() != 0)
		return fail(invocation, REASON_NOT_PERMITTED, "%s",
			    reason_text(REASON_NOT_PERMITTED));
	return starts ? start(invocation) : end(invocation);
}

const struct command command_bypass = {
	.name = "bypass",
	.for_root = true,
	.open_to_all = true,
	.summary = "Turn second factors off for everyone for a while, in an emergency",
	.details = "With no option, shows whether a bypass is on; anyone may do that.\n"
		   "It works with a broken configuration, store or helper, and asks for no code.\n"
		   "Passwords are still checked, and every pass is logged. A new bypass replaces\n"
		   "the last one. The bypass is the file " BYPASS_FILE ".",
	.flags = {{"for", "TIME", "how long, such as 30m (at most 24h)"},
		  {"reason", "TEXT", "why, for the log (at most 200 bytes; all can read it)"},
		  {"end", NULL, "end the bypass now"}},
	.run = bypass,
};
