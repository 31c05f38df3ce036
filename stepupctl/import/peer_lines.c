#include "peer_lines.h"

#include "../pam/dir.h"
#include "../system/markers.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

struct scan {
	const struct peer *peer;
	const char *const *overrides;
	char host_name[HOST_NAME_MAX + 1];
	struct import_list *list;
	struct peer_lines *lines;
};

static bool finish(const struct scan *scan, struct peer_line *line)
{
	for (const char *const *override = scan->overrides; *override; override++) {
		if (!scan->peer->take_argument(line, *override))
			return false;
	}
	return scan->peer->complete(line, scan->host_name);
}

/* A key is stored once for all services, so the strictest line decides. */
static void merge(struct peer_line *into, const struct peer_line *other)
{
	if (other->origin_in_doubt || strcmp(into->origin, other->origin) != 0 ||
	    strcmp(into->appid, other->appid) != 0)
		into->origin_in_doubt = true;
	if (other->needs_verification)
		into->needs_verification = true;
	if (other->digits != into->digits)
		into->digits = 0;
	if (other->window > into->window)
		into->window = other->window;
	into->manual |= other->manual;
	if (other->problem[0])
		memcpy(into->problem, other->problem, sizeof(into->problem));
}

static bool add(const struct scan *scan, const struct rule *rule)
{
	struct peer_lines *lines = scan->lines;
	struct peer_line line = {0};

	if (!peer_take_arguments(scan->peer, &line, rule->arguments, rule->argument_count))
		return false;
	if (!finish(scan, &line) || (line.path[0] != '/' && !string_starts(line.path, "${HOME}")))
		return false;
	for (size_t i = 0; i < lines->count; i++) {
		if (strcmp(lines->items[i].path, line.path) == 0) {
			merge(&lines->items[i], &line);
			return true;
		}
	}
	if (lines->count == PEER_LINES_MAX)
		return false;
	lines->items[lines->count++] = line;
	return true;
}

static void report_problem(const struct scan *scan, const char *path, unsigned line,
			   const char *message)
{
	struct location at = {scan->list, import_list_add_input(scan->list, path, NULL), line,
			      NULL};

	if (at.input)
		item_report(&at, line ? OUTCOME_BAD_LINE : OUTCOME_BAD_FILE, "%s", message);
}

static void scan_text(const struct scan *scan, const struct change *file)
{
	CLEANUP(pam_file_free) struct pam_file parsed = {0};

	pam_file_parse(file->after, &parsed);
	for (size_t i = 0; i < parsed.count; i++) {
		const struct rule *rule = &parsed.rules[i];

		if (rule->type != TYPE_AUTH || !rule_runs(rule, scan->peer->module))
			continue;
		scan->lines->any = true;
		if (!add(scan, rule))
			report_problem(scan, file->path, rule->line,
				       "The line's path is relative, an argument is too long, or "
				       "the PAM lines name too many different files. Give the file "
				       "as an argument instead.");
	}
}

/* In memory only. Spaces keep the lines' numbers. */
static void uncomment_disabled_lines(char *text)
{
	for (char *mark = text; (mark = strstr(mark, MARK_OFF)); mark++) {
		if (mark == text || mark[-1] == '\n')
			memset(mark, ' ', strlen(MARK_OFF));
	}
}

static bool service_runs(struct changes *files, const char *service, const char *module)
{
	CLEANUP(stack_free) struct stack stack = {0};

	if (!pam_dir_stack(files, service, TYPE_AUTH, &stack))
		return false;
	for (size_t i = 0; i < stack.count; i++) {
		if (rule_runs(stack.steps[i].rule, module))
			return true;
	}
	return false;
}

static void scan_stacks(const struct scan *scan)
{
	CLEANUP(services_free) struct services services = {0};
	CLEANUP(changes_free) struct changes files = {0};

	if (access(PAM_DIR, R_OK) != 0 && errno != ENOENT)
		report_problem(scan, PAM_DIR, 0,
			       "It cannot be listed. Give the file as an argument.");
	pam_dir_list_services(&services);
	/* Loading a service reads all that it includes, wherever that is. */
	for (size_t i = 0; i < services.count; i++) {
		const char *name = services.entries[i]->d_name;
		char *services_text = scan->lines->still_used_by;

		if (service_runs(&files, name, scan->peer->module))
			message_append(services_text, USED_BY_SIZE, "%s%s",
				       *services_text ? " " : "", name);
	}
	for (struct change *file = files.first; file; file = file->next) {
		if (!file->after)
			continue;
		uncomment_disabled_lines(file->after);
		scan_text(scan, file);
	}
}

bool peer_lines_read(const struct peer *peer, const char *const *overrides,
		     struct import_list *list, struct peer_lines *out)
{
	struct scan scan = {peer, overrides, "", list, out};

	memset(out, 0, sizeof(*out));
	if (gethostname(scan.host_name, sizeof(scan.host_name)) != 0 ||
	    !peer_take_arguments(peer, &out->preset, NULL, 0) || !finish(&scan, &out->preset))
		return false;
	scan_stacks(&scan);
	if (!out->any)
		out->items[out->count++] = out->preset;
	/* The settings may name the file, which would then never be found. */
	for (size_t i = 0; i < out->count; i++) {
		if (out->items[i].problem[0])
			report_problem(&scan, PAM_DIR, 0, out->items[i].problem);
	}
	return true;
}

void peer_lines_common(const struct peer_lines *lines, struct peer_line *out)
{
	*out = lines->count > 0 ? lines->items[0] : lines->preset;
	for (size_t i = 1; i < lines->count; i++)
		merge(out, &lines->items[i]);
	/* These describe only the file that their line names. */
	out->file_user[0] = '\0';
	out->digits = 0;
}
