#include "draft.h"

#include "../access/stale_dropin.h"
#include "../cli/audit_log.h"
#include "../cli/helper.h"
#include "../cli/suggest.h"
#include "../cli/xalloc.h"
#include "../system/files.h"
#include "base/paths.h"
#include "check.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <unistd.h>

#define NAME_LETTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789._+@-"

enum {
	DROPIN_NAME_MAX = 200,
	/* Above CONFIG_FILE_MAX, so that a file that is too large can be shortened. */
	EDITED_MAX = 16 * CONFIG_FILE_MAX,
};

void edit_close(struct edit *edit)
{
	free(edit->path);
	free(edit->target);
	free(edit->draft);
	fd_close(&edit->lock);
	fd_close(&edit->dir);
	growbuf_free(&edit->before);
}

/* NULL for a name that the configuration would not read. */
static char *path_for(const char *name)
{
	if (!name || strcmp(name, CONFIG_FILE) == 0 || strcmp(name, basename(CONFIG_FILE)) == 0)
		return string_new(CONFIG_FILE);
	if (string_starts(name, CONFIG_DROPIN_DIR "/"))
		name += strlen(CONFIG_DROPIN_DIR "/");
	else if (string_starts(name, "conf.d/"))
		name += strlen("conf.d/");
	if (!*name || *name == '.' || name[strspn(name, NAME_LETTERS)] ||
	    strlen(name) > DROPIN_NAME_MAX)
		return NULL;
	return string_new(CONFIG_DROPIN_DIR "/%s%s", name,
			  string_ends(name, ".conf") ? "" : ".conf");
}

static enum status cannot(const struct edit *edit, const char *action, const char *path)
{
	return fail(edit->invocation, REASON_SYSTEM_ERROR,
		    "Cannot %s %s: %s. Nothing changed. Fix that, then try again.", action, path,
		    errno == EPERM ? "it is immutable, not owned by root, or writable by others "
				     "(run `chown root` and `chmod go-w` on it)"
				   : strerror(errno));
}

/* Not on the file or its directory, which any user could open and keep locked. */
static enum status take_lock(struct edit *edit)
{
	edit->lock = run_dir_lock("edit.lock", LOCK_EX | LOCK_NB);
	if (edit->lock >= 0)
		return STATUS_DONE;
	if (errno != EWOULDBLOCK)
		return cannot(edit, "take a lock in", RUN_DIR);
	return fail(edit->invocation, REASON_CONFLICT,
		    "Another `stepupctl config edit` is open. Finish that one, then try again.");
}

/* A missing file reads as an empty one. */
static bool read_text(const char *path, struct growbuf *out)
{
	return file_read_all(AT_FDCWD, path, EDITED_MAX, out) || errno == ENOENT;
}

static bool is_as_before(const struct edit *edit, const char *path)
{
	CLEANUP(growbuf_free) struct growbuf text = {0};

	return read_text(path, &text) && text.len == edit->before.len &&
	       (text.len == 0 || memcmp(text.data, edit->before.data, text.len) == 0);
}

bool edit_draft_is_unchanged(const struct edit *edit)
{
	return is_as_before(edit, edit->draft);
}

static enum status open_target(struct edit *edit)
{
	struct stat st;

	edit->target = realpath(edit->path, NULL);
	if (!edit->target)
		edit->target = string_new("%s", edit->path);
	if (!dir_make_public(CONFIG_DIR) ||
	    (string_starts(edit->path, CONFIG_DROPIN_DIR) && !dir_make_public(CONFIG_DROPIN_DIR)))
		return cannot(edit, "make a directory for", edit->path);

	int dir_len = (int)(basename(edit->target) - edit->target);
	CLEANUP(string_free) char *dir = string_new("%.*s", dir_len, edit->target);

	edit->dir = dir_open_trusted(AT_FDCWD, dir, false);
	if (edit->dir < 0)
		return cannot(edit, "use", dir);
	if (!read_text(edit->target, &edit->before))
		return cannot(edit, "read", edit->target);
	if (stat(edit->target, &st) == 0) {
		edit->mode = st.st_mode & 0644;
		edit->gid = st.st_gid;
	}
	return STATUS_DONE;
}

void edit_remove_draft(struct edit *edit)
{
	(void)unlink(edit->draft);
	string_free(&edit->draft);
}

enum status edit_write_draft(struct edit *edit, const char *text, size_t len)
{
	/* Hidden and not *.conf, so that it is never read as configuration. */
	int dir_len = (int)(basename(edit->target) - edit->target);

	edit->draft =
		string_new("%.*s.%s.draft-XXXXXX", dir_len, edit->target, basename(edit->target));

	CLEANUP(fd_close) int fd = mkostemp(edit->draft, O_CLOEXEC);

	if (fd >= 0 && fd_write_all(fd, text, len))
		return STATUS_DONE;

	enum status status = cannot(edit, "write a draft beside", edit->target);

	if (fd >= 0)
		edit_remove_draft(edit);
	return status;
}

enum status edit_abort(struct edit *edit, enum reason reason, const char *why)
{
	if (edit->draft && edit_draft_is_unchanged(edit))
		edit_remove_draft(edit);
	if (!edit->draft)
		return fail(edit->invocation, reason, "%s %s is unchanged.", why, edit->path);
	return fail(edit->invocation, reason, "%s %s is unchanged. What you typed is in %s", why,
		    edit->path, edit->draft);
}

enum status edit_report(const struct edit *edit, bool changed, json_t *extra)
{
	CLEANUP(config_free) struct config config = {0};

	config_load(&config);

	json_auto_t *errors = config_list_errors(&config);
	json_auto_t *warnings = config_list_warnings(&config);
	bool is_stale = sshd_dropin_is_stale(&config);

	if (is_stale)
		json_add(warnings, json_sprintf(SSHD_DROPIN_STALE " Run `%sstepupctl setup sshd`.",
						suggest_sudo()));
	if (edit->invocation->json) {
		json_t *report =
			json_pack("{s:o, s:b, s:b, s:O, s:O}", "file", json_text(edit->path),
				  "changed", changed, "valid", config.error_count == 0, "mistakes",
				  errors, "warnings", warnings);

		if (report && extra && json_object_update(report, extra) != 0)
			out_of_memory();
		print_json(report);
	} else {
		config_print_messages(stdout, "error", errors);
		config_print_messages(stdout, "warning", warnings);
		printf("%s is %s.\n", edit->path, changed ? "saved" : "unchanged");
		if (config.error_count > 0)
			print_text("%s", reason_text(REASON_BAD_CONFIG));
		else if (is_stale)
			print_text("It does not yet apply to logins by SSH key: see the warning "
				   "above.");
		else if (changed)
			print_text("It applies at once. Before you close this shell, run "
				   "`stepupctl doctor`.");
	}
	return config.error_count == 0 ? STATUS_DONE : STATUS_REFUSED;
}

enum status edit_save(struct edit *edit)
{
	char why[RESULT_TEXT_SIZE];
	enum status status = helper_check_admin(edit->invocation);

	if (status != STATUS_DONE) {
		show_error("%s is unchanged. Your changes are in %s", edit->path, edit->draft);
		return status;
	}
	if (!is_as_before(edit, edit->target))
		return edit_abort(edit, REASON_CONFLICT,
				  "Something else changed the file meanwhile.");

	if (!file_install(edit->dir, basename(edit->draft), edit->target,
			  (struct permissions){.uid = 0, .gid = edit->gid, .mode = edit->mode})) {
		message_format(why, sizeof(why), "Saving failed: %s.", strerror(errno));
		audit_log_change("config_edit", REASON_SYSTEM_ERROR, edit->path);
		return edit_abort(edit, REASON_SYSTEM_ERROR, why);
	}
	if (fsync(edit->dir) != 0)
		show_error("The change may not survive a crash: %s. Check the disk.",
			   strerror(errno));
	audit_log_change("config_edit", REASON_OK, edit->path);
	return STATUS_DONE;
}

enum status edit_open(struct edit *edit, const struct invocation *invocation, const char *name)
{
	edit->invocation = invocation;
	edit->path = path_for(name);
	if (!edit->path)
		return fail_usage(invocation,
				  "Name a file in " CONFIG_DROPIN_DIR ", such as 50-sudo.conf: at "
				  "most %d letters, digits and ._+@- with no dot first.",
				  DROPIN_NAME_MAX);

	enum status status = helper_check_admin(invocation);

	if (status == STATUS_DONE)
		status = take_lock(edit);
	return status == STATUS_DONE ? open_target(edit) : status;
}
