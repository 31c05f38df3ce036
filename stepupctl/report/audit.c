/* `audit`: the events that match, as they are read. */
#include "common/audit.h"
#include "../cli/commands.h"
#include "../cli/output.h"
#include "../fleet/query.h"
#include "base/account.h"
#include "base/paths.h"
#include "central_log.h"

#include <string.h>
#include <strings.h>

struct search {
	const char *event;
	const char *user;       /* As typed: the account may be gone. */
	struct account account; /* The log has the uid's own name, whichever was typed. */
	bool json;
	uint64_t matches;
};

static bool is_user(const struct search *search, const char *name)
{
	return *name &&
	       (strcmp(name, search->user) == 0 || strcmp(name, search->account.name) == 0);
}

static bool print_match(void *context, const struct log_line *line)
{
	struct search *search = context;

	if (search->event && strcasecmp(log_field(line, "event"), search->event) != 0)
		return true;
	if (search->user && !is_user(search, log_field(line, "user")) &&
	    !is_user(search, log_field(line, "actor")))
		return true;
	search->matches++;
	if (!search->json)
		return puts(line->text) != EOF;

	json_t *event = json_object();

	for (size_t i = 0; i < line->count; i++)
		json_put(event, line->fields[i].name, json_text(line->fields[i].value));
	print_json(event);
	return !output_failed();
}

static enum status read_fleet(const struct invocation *invocation, const struct search *search,
			      struct log_reader *reader)
{
	const char *user = search->account.name[0] ? search->account.name : search->user;
	struct fleet_info info;
	struct result result;

	if (fleet_info_read(&info, &result) == REASON_OK && !info.joined)
		return fail(invocation, REASON_CONFLICT, NOT_JOINED);
	if (central_log_read(reader, user, search->event, &result) != REASON_OK)
		return fail(invocation, result.reason, "%s", result_text(&result));
	return STATUS_DONE;
}

static enum status audit(const struct invocation *invocation)
{
	struct search search = {
		.event = flag_value(invocation, "event"),
		.user = flag_value(invocation, "user"),
		.json = invocation->json,
	};
	struct log_reader reader = {.take = print_match, .context = &search};

	if (!flag_since(invocation, &reader.since_s))
		return STATUS_USAGE;

	bool unknown = search.user && account_by_name(search.user, &search.account) != LOOKUP_FOUND;
	enum status status = STATUS_DONE;

	audit_flush_suppressed();
	if (flag_given(invocation, "fleet"))
		status = read_fleet(invocation, &search, &reader);
	else
		log_read(&reader, AUDIT_DIR);
	if (status != STATUS_DONE)
		return status;
	if (search.matches == 0 && unknown)
		show_error("No event matches, and no account called `%s` was found.", search.user);
	else if (search.matches == 0 && !search.json)
		show_error("No event matches.");
	return reader.incomplete ? STATUS_FAULT : STATUS_DONE;
}

const struct command command_audit = {
	.name = "audit",
	.for_root = true,
	.summary = "Print the audit log, oldest first, with its rotated files",
	.details =
		"TIME is a span before now (90m, 7d), or a date or time in UTC (2030-01-31,\n"
		"2030-01-31T12:00:00Z). --json prints one object a line, not an array.\n\n"
		"Decisions are the events auth, account, session, password and check, and each\n"
		"answer to a prompt is a challenge. Changes include enroll, revoke, recovery,\n"
		"invite, unlock, reset, adopt, grace, setup, config_edit, bypass, bypass_end.\n\n"
		"Rotated files may be numbered or dated, and plain or gzip. Lines that are\n"
		"damaged or over 4095 bytes are skipped, and counted on stderr. The exit status\n"
		"is 3 if a file could not be read to its end.",
	.flags = {{"user", "NAME", "only events about this user, or done by them"},
		  {"since", "TIME", "only events from then on"},
		  {"event", "NAME", "only events of this name"},
		  {"fleet", NULL, "read the fleet's central log (on an admin host)"}},
	.run = audit,
};
