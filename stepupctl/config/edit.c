#include "edit.h"

#include "../cli/terminal.h"
#include "draft.h"
#include "draft_check.h"
#include "editor.h"

#include <string.h>
#include <strings.h>

enum choice {
	CHOICE_LEAVE,
	CHOICE_EDIT,
	CHOICE_SAVE,
};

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
			edit_remove_draft(edit);
			break;
		}
	}
	return CHOICE_LEAVE;
}

static enum status edit_until_valid(struct edit *edit)
{
	enum choice choice = CHOICE_EDIT;
	char why[RESULT_TEXT_SIZE];

	while (choice == CHOICE_EDIT) {
		if (!editor_run(edit->draft)) {
			message_format(
				why, sizeof(why),
				"The editor `%s` failed; $VISUAL or $EDITOR chooses another.",
				editor_command());
			return edit_abort(edit, REASON_CANCELLED, why);
		}
		if (edit_draft_is_unchanged(edit)) {
			edit_remove_draft(edit);
			return edit_report(edit, false, NULL);
		}

		enum draft_verdict verdict = draft_check(edit->path, edit->draft);

		choice = verdict == DRAFT_OK ? CHOICE_SAVE
					     : choose(edit, verdict == DRAFT_LOCKS_OUT);
	}
	if (choice != CHOICE_SAVE)
		return edit_abort(edit, REASON_CANCELLED, "Not saved.");

	enum status status = edit_save(edit);

	return status == STATUS_DONE ? edit_report(edit, true, NULL) : status;
}

enum status config_edit(const struct invocation *invocation, const char *name)
{
	CLEANUP(edit_close) struct edit edit = EDIT_CLOSED;
	enum status status = edit_open(&edit, invocation, name);

	if (status == STATUS_DONE)
		status = edit_write_draft(&edit, edit.before.data, edit.before.len);
	return status == STATUS_DONE ? edit_until_valid(&edit) : status;
}
