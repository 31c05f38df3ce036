#include "edit.h"

#include "../output.h"
#include "../setup/memory.h"
#include "../terminal.h"
#include "../trail.h"
#include "editor.h"
#include "file.h"
#include "paths.h"
#include "review.h"
#include "vet.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/file.h>
#include <unistd.h>

#define NAME_LETTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789._+@-"

enum {
	DROPIN_NAME_MAX = 200,
	/* Above CONFIG_FILE_MAX, so that a file that is too large can be shortened. */
	EDITED_MAX = 16 * CONFIG_FILE_MAX,
};

enum choice {
	CHOICE_LEAVE,
	CHOICE_EDIT,
	CHOICE_SAVE,
};

struct edit {
	const struct invocation *invocation;
	char *path;   /* As the configuration knows it. */
	char *target; /* The same, after any symbolic link. */
	char *draft;  /* Beside the target, so that a rename is enough. NULL once it is gone. */
	int lock;
	int dir;
	struct contents before;
	mode_t mode;
	gid_t gid;
};

static void edit_free(struct edit *edit)
{
	free(edit->path);
	free(edit->target);
	free(edit->draft);
	fd_close(&edit->lock);
	fd_close(&edit->dir);
	contents_free(&edit->before);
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
		    "Cannot %s %s: %s. Nothing changed; mend that, then try again.", action, path,
		    errno == EPERM
			    ? "it is immutable, or not root's alone (`chown root` and `chmod "
			      "go-w` it)"
			    : strerror(errno));
}

/* Not on the file or its directory, which any user could open and lock for good. */
static enum status take_lock(struct edit *edit)
{
	CLEANUP(fd_close) int run = dir_open_trusted(AT_FDCWD, RUN_DIR, true);

	if (run >= 0)
		edit->lock = openat(run, "edit.lock", O_RDWR | O_CREAT | O_CLOEXEC, 0600);
	if (edit->lock >= 0 && flock(edit->lock, LOCK_EX | LOCK_NB) == 0)
		return STATUS_DONE;
	if (errno != EWOULDBLOCK)
		return cannot(edit, "take a lock in", RUN_DIR);
	return fail(edit->invocation, REASON_CONFLICT,
		    "Another `stepupctl config edit` is open. Finish that one, then try again.");
}

/* A missing file reads as an empty one. */
static bool read_text(const char *path, struct contents *out)
{
	return file_read_all(AT_FDCWD, path, EDITED_MAX, out) || errno == ENOENT;
}

static bool is_as_before(const struct edit *edit, const char *path)
{
	CLEANUP(contents_free) struct contents text = {0};

	return read_text(path, &text) && text.len == edit->before.len &&
	       (text.len == 0 || memcmp(text.data, edit->before.data, text.len) == 0);
}

static bool directory_make(const char *path)
{
	return mkdir(path, 0755) == 0 ? chmod(path, 0755) == 0 : errno == EEXIST;
}

static enum status open_target(struct edit *edit)
{
	struct stat st;

	edit->target = realpath(edit->path, NULL);
	if (!edit->target)
		edit->target = string_new("%s", edit->path);
	if (!directory_make(CONFIG_DIR) ||
	    (string_starts(edit->path, CONFIG_DROPIN_DIR) && !directory_make(CONFIG_DROPIN_DIR)))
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

static void draft_remove(struct edit *edit)
{
	(void)unlink(edit->draft);
	string_free(&edit->draft);
}

static enum status draft_make(struct edit *edit)
{
	/* Hidden and not *.conf, so that it is never read as configuration. */
	int dir_len = (int)(basename(edit->target) - edit->target);

	edit->draft =
		string_new("%.*s.%s.draft-XXXXXX", dir_len, edit->target, basename(edit->target));

	CLEANUP(fd_close) int fd = mkostemp(edit->draft, O_CLOEXEC);

	if (fd >= 0 && fd_write_all(fd, edit->before.data, edit->before.len))
		return STATUS_DONE;

	enum status status = cannot(edit, "write a draft beside", edit->target);

	if (fd >= 0)
		draft_remove(edit);
	return status;
}

static enum status give_up(struct edit *edit, enum reason reason, const char *why)
{
	if (edit->draft && is_as_before(edit, edit->draft))
		draft_remove(edit);
	if (!edit->draft)
		return fail(edit->invocation, reason, "%s %s is unchanged.", why, edit->path);
	return fail(edit->invocation, reason, "%s %s is unchanged. What you typed is in %s", why,
		    edit->path, edit->draft);
}

/* Only an explicit "discard" removes the draft. */
static enum choice choose(struct edit *edit, bool may_save)
{
	const char *prompt = may_save
				     ? "(e)dit again, (d)iscard your changes or (s)ave anyway? [e] "
				     : "(e)dit again or (d)iscard your changes? [e] ";
	char answer[ANSWER_SIZE];

	while (terminal_exists() && terminal_ask(ASK_LINE, prompt, answer)) {
		const char *word = text_trim(answer);
		size_t len = strlen(word);

		if (strncasecmp(word, "edit", len) == 0)
			return CHOICE_EDIT;
		if (may_save && strncasecmp(word, "save", len) == 0)
			return CHOICE_SAVE;
		if (strncasecmp(word, "discard", len) == 0) {
			draft_remove(edit);
			break;
		}
	}
	return CHOICE_LEAVE;
}

static enum status finish(const struct edit *edit, bool changed)
{
	CLEANUP(config_free) struct config config = {0};

	config_load(&config);

	CLEANUP(json_release) json_t *mistakes = review_mistakes(&config);
	CLEANUP(json_release) json_t *warnings = review_warnings(&config);

	if (edit->invocation->json) {
		print_json(json_pack("{s:o, s:b, s:b, s:O, s:O}", "file", json_text(edit->path),
				     "changed", changed, "valid", config.mistake_count == 0,
				     "mistakes", mistakes, "warnings", warnings));
	} else {
		review_print(stdout, "error", mistakes);
		review_print(stdout, "warning", warnings);
		printf("%s is %s.\n", edit->path, changed ? "saved" : "unchanged");
		if (config.mistake_count > 0)
			puts(reason_text(REASON_BAD_CONFIG));
		else if (changed)
			puts("It applies at once. Before you close this shell, run `stepupctl "
			     "doctor`.");
	}
	return config.mistake_count == 0 ? STATUS_DONE : STATUS_REFUSED;
}

static enum status install(struct edit *edit)
{
	struct stat st;
	char why[RESULT_TEXT_SIZE];

	if (!is_as_before(edit, edit->target))
		return give_up(edit, REASON_CONFLICT, "Something else changed the file meanwhile.");

	CLEANUP(fd_close) int fd = file_open(AT_FDCWD, edit->draft, O_NOFOLLOW, &st);

	if (fd < 0 || fchown(fd, 0, edit->gid) != 0 || fchmod(fd, edit->mode) != 0 ||
	    fsync(fd) != 0 || rename(edit->draft, edit->target) != 0) {
		message_format(why, sizeof(why), "Saving failed: %s.", strerror(errno));
		trail_write("config_edit", REASON_SYSTEM_ERROR, edit->path);
		return give_up(edit, REASON_SYSTEM_ERROR, why);
	}
	if (fsync(edit->dir) != 0)
		complain("The change may not survive a crash: %s. Check the disk.",
			 strerror(errno));
	trail_write("config_edit", REASON_OK, edit->path);
	return finish(edit, true);
}

static enum status edit_until_sound(struct edit *edit)
{
	enum choice choice = CHOICE_EDIT;
	char why[RESULT_TEXT_SIZE];

	while (choice == CHOICE_EDIT) {
		if (!editor_run(edit->draft)) {
			message_format(
				why, sizeof(why),
				"The editor `%s` failed; $VISUAL or $EDITOR chooses another.",
				editor_command());
			return give_up(edit, REASON_CANCELLED, why);
		}
		if (is_as_before(edit, edit->draft)) {
			draft_remove(edit);
			return finish(edit, false);
		}

		enum vetting vetting = vet_draft(edit->path, edit->draft);

		choice = vetting == VETTING_SOUND ? CHOICE_SAVE
						  : choose(edit, vetting == VETTING_LOCKS_OUT);
	}
	return choice == CHOICE_SAVE ? install(edit)
				     : give_up(edit, REASON_CANCELLED, "Not saved.");
}

enum status config_edit(const struct invocation *invocation, const char *name)
{
	CLEANUP(edit_free)
	struct edit edit = {.invocation = invocation,
			    .path = path_for(name),
			    .lock = -1,
			    .dir = -1,
			    .mode = 0644};

	if (!edit.path)
		return fail_usage(invocation,
				  "Name a file in " CONFIG_DROPIN_DIR ", such as 50-sudo.conf: at "
				  "most %d letters, digits and ._+@- with no dot first.",
				  DROPIN_NAME_MAX);

	enum status status = take_lock(&edit);

	if (status == STATUS_DONE)
		status = open_target(&edit);
	if (status == STATUS_DONE)
		status = draft_make(&edit);
	return status == STATUS_DONE ? edit_until_sound(&edit) : status;
}
