/* `fleet`: finds the action and runs it. */
#include "../cli/commands.h"
#include "../cli/output.h"
#include "actions.h"

static const struct action {
	const char *name;
	const char *operand; /* NULL if it takes none. */
	const char *flags;   /* Each between spaces. */
	bool needs_fleet;
	fleet_action *run;
} actions[] = {
	{"join", "URL[,URL...]", " push yes ", false, fleet_join},
	{"status", NULL, "", false, fleet_status},
	{"leave", NULL, " yes ", false, fleet_leave},
	{"push", NULL, " user ", true, fleet_push},
	{"hosts", NULL, "", true, fleet_hosts},
	{"token", NULL, " role uses for ", true, fleet_token},
	{"remove", "HOST", "", true, fleet_remove},
	{"unlock", "HOST", "", true, fleet_unlock},
};

static enum status check_usage(const struct invocation *invocation, const struct action *action)
{
	const struct flag *flags = invocation->command->flags;

	for (size_t i = 0; i < FLAGS_MAX && flags[i].name; i++) {
		char word[32];

		message_format(word, sizeof(word), " %s ", flags[i].name);
		if (flag_given(invocation, flags[i].name) && !strstr(action->flags, word))
			return fail_usage(invocation, "--%s cannot be used with `fleet %s`.",
					  flags[i].name, action->name);
	}
	if (invocation->operand_count != (action->operand ? 2 : 1))
		return fail_usage(invocation, "Use `stepupctl fleet %s%s%s`.", action->name,
				  action->operand ? " " : "",
				  action->operand ? action->operand : "");
	return STATUS_DONE;
}

static enum status run_action(const struct invocation *invocation, const struct action *action)
{
	struct fleet_info info;
	struct result result;
	enum status status = check_usage(invocation, action);

	if (status != STATUS_DONE)
		return status;
	/* Joining again and leaving are the ways out of an identity that cannot be read. */
	if (fleet_info_read(&info, &result) != REASON_OK) {
		if (action->run != fleet_join && action->run != fleet_leave)
			return fail(invocation, result.reason, "%s", result_text(&result));
		info = (struct fleet_info){.joined = true};
	}
	if (action->needs_fleet && !info.joined)
		return fail(invocation, REASON_CONFLICT, NOT_JOINED);
	return action->run(invocation, &info);
}

static enum status fleet(const struct invocation *invocation)
{
	for (size_t i = 0; i < ARRAY_LEN(actions); i++) {
		if (strcmp(invocation->operands[0], actions[i].name) == 0)
			return run_action(invocation, &actions[i]);
	}
	return fail_usage(invocation,
			  "Unknown action `%.64s`. Use join, status, leave, push, hosts, "
			  "token, remove or unlock.",
			  invocation->operands[0]);
}

const struct command command_fleet = {
	.name = "fleet",
	.operands = "ACTION [URL[,URL...] | HOST]",
	.operands_min = 1,
	.operands_max = 2,
	.for_root = true,
	.summary = "Share credentials with other machines, through stepup-server",
	.details = "join URL[,URL...]  joins with a token from the prompt or standard input. On a\n"
		   "                   joined host it changes the list of servers.\n"
		   "status             asks each server. The exit status is 3 if none answers.\n"
		   "leave              goes back to this machine's own store.\n\n"
		   "On a host with the role admin:\n"
		   "push               uploads the credentials in this machine's own store.\n"
		   "hosts              lists the hosts.\n"
		   "token              prints a token for `fleet join`.\n"
		   "remove HOST        shuts a host out, and frees its name.\n"
		   "unlock HOST        restores a host's budget of wrong codes.",
	.flags = {{"push", NULL, "join: also push this machine's credentials"},
		  {"yes", NULL, "join, leave: do not ask"},
		  {"user", "NAME", "push: only this user"},
		  {"role", "ROLE", "token: member (the default), enroll or admin"},
		  {"uses", "N", "token: how many hosts it serves (default 1)"},
		  {"for", "TIME", "token: how long it lasts (default 1h)"}},
	.run = fleet,
};
