#include "sudo_rs.h"

#include "../cli/xalloc.h"
#include "../system/markers.h"
#include "../system/program.h"
#include "base/lines.h"

#include <stdlib.h>
#include <string.h>

#define RULE "ALL ALL=(ALL:ALL) !sudoedit"

enum {
	FIRST_AFFECTED = 8,
	LAST_AFFECTED = 13,
};

/* sudo-rs reads the first of these that exists. */
static const char *const paths[] = {"/etc/sudoers-rs", "/etc/sudoers"};

static bool says_affected(const char *text)
{
	static const char lead[] = "sudo-rs 0.2.";
	const char *version = strstr(text, lead);
	unsigned long patch = version ? strtoul(version + strlen(lead), NULL, 10) : 0;

	return patch >= FIRST_AFFECTED && patch <= LAST_AFFECTED;
}

/* Where it is not the default sudo, it is still there to be run under its own name. */
static bool is_affected(void)
{
	static const char *const names[] = {"sudo", "sudo-rs"};

	for (size_t i = 0; i < ARRAY_LEN(names); i++) {
		CLEANUP(program_result_free) struct program_result result = {0};

		if (program_run((const char *const[]){names[i], "--version", NULL}, &result) &&
		    (says_affected(result.output.data) || says_affected(result.errors.data)))
			return true;
	}
	return false;
}

static struct change *sudoers_open(struct changes *files)
{
	struct change *file = changes_open(files, paths[0]);

	return !file || file->after ? file : changes_open(files, paths[1]);
}

/* The last rule that matches decides, and an include brings rules too. */
static bool ends_in_rule(const char *text)
{
	CLEANUP(string_free) char *copy = string_new("%s", text);
	struct lines lines;
	bool ends = false;

	if (lines_start(&lines, copy, strlen(copy)))
		return false;
	for (const char *line = NULL; (line = lines_next(&lines));) {
		bool is_comment = line[0] == '#' && !string_starts(line, "#include") &&
				  strspn(line + 1, "0123456789") == 0;

		if (*line && !is_comment && !string_starts(line, "Defaults"))
			ends = strcmp(line, RULE) == 0 || string_starts(line, RULE " #");
	}
	return ends;
}

bool sudo_rs_is_open(struct changes *files)
{
	if (!is_affected())
		return false;

	const struct change *file = sudoers_open(files);

	return !file || (file->after && !ends_in_rule(file->after));
}

void plan_sudo_rs_undo(struct plan *plan)
{
	for (size_t i = 0; i < ARRAY_LEN(paths); i++) {
		struct change *file = changes_open(&plan->changes, paths[i]);

		if (file && file->after)
			string_replace(&file->after, marker_undo(file->after));
	}
}

bool plan_sudo_rs(struct plan *plan)
{
	plan_sudo_rs_undo(plan);
	if (!sudo_rs_is_open(&plan->changes))
		return true;

	struct change *file = sudoers_open(&plan->changes);

	if (!file)
		return plan_cannot_read(plan, paths[1]);
	string_replace(&file->after, marker_add_line(file->after, strlen(file->after), RULE));
	if (change_is_pending(file))
		plan_warn(plan,
			  string_new("This version of sudo-rs runs sudoedit without asking the "
				     "module, so setup turns sudoedit off in %s. Use `sudo EDITOR "
				     "FILE`. With sudo-rs 0.2.14 or later, run `stepupctl setup "
				     "sudo` again to get it back.",
				     file->path));
	return true;
}
