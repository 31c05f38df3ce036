#include "set.h"

#include "../cli/terminal.h"
#include "../cli/xalloc.h"
#include "base/lines.h"
#include "draft.h"
#include "draft_check.h"
#include "rewrite.h"

#include <string.h>
#include <strings.h>

/* `name` is KEY or SECTION.KEY. */
static enum status read_key(const struct invocation *invocation, const char *name,
			    struct assignment *out)
{
	const char *service = flag_value(invocation, "service");
	const char *dot = strchr(name, '.');
	CLEANUP(string_free) char *section = string_new("%.*s", dot ? (int)(dot - name) : 0, name);
	const struct config_key *key = config_key_in(section, dot ? dot + 1 : name);
	CLEANUP(string_free) char *full = string_new("%s.%s", key->section, key->name);

	out->key = key;
	if (strcasecmp(name, dot ? full : key->name) != 0)
		return fail_usage(invocation, "There is no key `%.64s`. The nearest is `%s`.", name,
				  dot ? full : key->name);
	if (service && strcmp(key->section, "policy") != 0)
		return fail_usage(invocation,
				  "`%s` cannot be set for one service. Leave out --service.",
				  key->name);
	if (service && !config_service_name(service, out->service))
		return fail_usage(invocation, "--service names one PAM service, such as sudo.");
	return STATUS_DONE;
}

static enum status check_value(const struct invocation *invocation,
			       const struct assignment *assignment)
{
	const char *advice = assignment->key->parse(assignment->value, &(struct options){0});
	CLEANUP(string_free) char *line = assignment_line(assignment);

	if (!advice && !line)
		advice = "use one line of at most 32 KiB, with its quotes in pairs";
	if (advice)
		return fail_usage(invocation, "%s cannot be `%.64s`: %s.", assignment->key->name,
				  assignment->value, advice);
	return STATUS_DONE;
}

static enum status save_if_valid(struct edit *edit, const char *text)
{
	enum status status = edit_write_draft(edit, text, strlen(text));

	if (status != STATUS_DONE)
		return status;

	enum draft_verdict verdict = draft_check(edit->path, edit->draft);

	if (verdict == DRAFT_INVALID) {
		edit_remove_draft(edit);
		return edit_abort(edit, REASON_CANCELLED,
				  "Fix the errors above with `stepupctl config edit`.");
	}
	if (verdict == DRAFT_LOCKS_OUT && !flag_given(edit->invocation, "yes") &&
	    !terminal_confirm("Save anyway?")) {
		edit_remove_draft(edit);
		return edit_abort(edit, REASON_CANCELLED, "Not saved; --yes saves it anyway.");
	}
	return edit_save(edit);
}

/* Settings elsewhere that override this one, for its section or for one service. */
static json_t *find_overrides(const struct edit *edit, const struct assignment *assignment)
{
	CLEANUP(config_free) struct config config = {0};
	json_t *found = json_array();

	config_load(&config);
	for (const struct setting *s = config.first; s; s = s->next) {
		bool same_section = strcmp(s->service, assignment->service) == 0;
		bool is_in_force = s == config_source(&config, assignment->key, s->service);
		/* A later file wins in the same section, and any [service] wins over [policy]. */
		bool overrides =
			same_section ? strcmp(s->file, edit->path) != 0 : !assignment->service[0];

		if (!is_in_force || !overrides)
			continue;
		json_add(found, json_pack("{s:o, s:i, s:o, s:o}", "file", json_text(s->file),
					  "line", (int)s->line, "service",
					  s->service[0] ? json_text(s->service) : json_null(),
					  "value", json_text(s->value)));
	}
	return found;
}

static void print_override(const json_t *override, const char *key)
{
	const char *service = json_string_value(json_object_get(override, "service"));

	print_text("warning: %s:%d overrides this%s%s, with `%s = %s`.",
		   SHOWN(json_string_value(json_object_get(override, "file"))),
		   (int)json_integer_value(json_object_get(override, "line")),
		   service ? " for " : "", service ? service : "", key,
		   SHOWN(json_string_value(json_object_get(override, "value"))));
}

static enum status report(const struct edit *edit, const struct assignment *assignment,
			  bool changed)
{
	json_auto_t *overrides = find_overrides(edit, assignment);
	json_auto_t *extra =
		json_pack("{s:s, s:o, s:O}", "key", assignment->key->name, "value",
			  assignment->value ? json_text(assignment->value) : json_null(),
			  "overridden_by", overrides);

	for (size_t i = 0; !edit->invocation->json && i < json_array_size(overrides); i++)
		print_override(json_array_get(overrides, i), assignment->key->name);
	return edit_report(edit, changed, check_alloc(extra));
}

static enum status assign(struct edit *edit, const struct assignment *assignment)
{
	const char *before = edit->before.data ? edit->before.data : "";
	const char *fault = edit->before.data ? lines_start(&(struct lines){0}, edit->before.data,
							    edit->before.len)
					      : NULL;

	if (fault)
		return fail(edit->invocation, REASON_BAD_CONFIG, "%s %s.", edit->path, fault);

	CLEANUP(string_free) char *after = assignment_apply(assignment, before);
	bool changed = strcmp(before, after) != 0;
	enum status status = changed ? save_if_valid(edit, after) : STATUS_DONE;

	return status == STATUS_DONE ? report(edit, assignment, changed) : status;
}

enum status config_set(const struct invocation *invocation, const char *key, const char *value)
{
	CLEANUP(edit_close) struct edit edit = EDIT_CLOSED;
	struct assignment assignment = {.value = value};
	enum status status = read_key(invocation, key, &assignment);

	if (status == STATUS_DONE && value)
		status = check_value(invocation, &assignment);
	if (status == STATUS_DONE)
		status = edit_open(&edit, invocation, flag_value(invocation, "file"));
	return status == STATUS_DONE ? assign(&edit, &assignment) : status;
}
