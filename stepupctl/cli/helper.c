#include "helper.h"

#include "base/paths.h"
#include "output.h"
#include "policy/bypass.h"
#include "terminal.h"

#include <limits.h>
#include <stdlib.h>
#include <unistd.h>

static struct client helper;
static struct client admin = {.admin = true};

struct request helper_request(enum op op)
{
	struct request request = request_for(op);
	const char *agent = getenv("SSH_AUTH_SOCK");

	request.actor = sudo_user();
	if (agent && !string_copy(request.agent, sizeof(request.agent), agent))
		request.agent[0] = '\0';
	return request;
}

static bool note_item(void *any, struct reader *item)
{
	(void)item;
	return *(bool *)any = true;
}

/* A fleet has people who have no account on this host, or none any longer. */
static bool choose_fleet_person(const char *name, struct request *request)
{
	static const enum op allowed[] = {OP_LIST,  OP_REVOKE, OP_RECOVERY, OP_UNLOCK,
					  OP_RESET, OP_INVITE, OP_EXPORT};
	struct request probe = request_for(OP_LIST);
	struct result result;
	bool is_allowed = false;
	bool is_known = false;

	for (size_t i = 0; i < ARRAY_LEN(allowed); i++)
		is_allowed |= request->op == allowed[i];
	probe.user = (struct account){.uid = UID_NONE, .gid = UID_NONE};
	if (!is_allowed || getuid() != 0 || access(FLEET_DIR, F_OK) != 0 || !*name ||
	    !string_copy(probe.user.name, sizeof(probe.user.name), name))
		return false;
	request->user = probe.user;
	/* After a failure, the command itself says what is wrong. */
	if (helper_call(&probe, &(struct receiver){note_item, &is_known}, &result) != REASON_OK ||
	    is_known || result.enrolment.invited)
		return true;
	if (request->op == OP_INVITE)
		show_error("Warning: `%s` has no account here and is new to the fleet. Check the "
			   "name.",
			   name);
	return request->op == OP_INVITE;
}

enum status helper_choose_user(const struct invocation *invocation, const char *name,
			       struct request *request)
{
	enum lookup found = name ? account_by_name(name, &request->user)
				 : account_by_uid(getuid(), &request->user);

	if (found == LOOKUP_FOUND ||
	    (found == LOOKUP_ABSENT && name && choose_fleet_person(name, request)))
		return STATUS_DONE;
	if (found == LOOKUP_FAILED)
		return fail(invocation, REASON_SYSTEM_ERROR,
			    "The account could not be looked up. Check `getent passwd`, then try "
			    "again.");
	if (!name)
		return fail(invocation, REASON_UNKNOWN_USER, "%s",
			    reason_text(REASON_UNKNOWN_USER));
	return fail(invocation, REASON_UNKNOWN_USER,
		    "There is no account called `%.256s`. Check the name with `getent passwd`.",
		    name);
}

static bool relay_ask(void *context, enum ask ask, const char *prompt, char out[ANSWER_SIZE])
{
	(void)context;
	return terminal_ask(ask, prompt, out);
}

static void relay_say(void *context, enum say say, const char *text)
{
	(void)context;
	terminal_say(say, text);
}

enum reason helper_call(const struct request *request, const struct receiver *receiver,
			struct result *result)
{
	struct relay relay = {.ask = relay_ask, .say = relay_say};

	if (receiver) {
		relay.item = receiver->item;
		relay.context = receiver->context;
	}
	/* Anyone else is refused by the helper, which can also log that. */
	client_call(op_is_admin(request->op) && getuid() == 0 ? &admin : &helper, request, &relay,
		    result);
	return result->reason;
}

enum status helper_run(const struct invocation *invocation, const struct request *request,
		       const struct receiver *receiver, struct result *result)
{
	if (helper_call(request, receiver, result) == REASON_OK)
		return STATUS_DONE;
	return fail(invocation, result->reason, "%s", result_text(result));
}

enum status helper_check_admin(const struct invocation *invocation)
{
	struct request request = helper_request(OP_CHECK_ADMIN);
	struct result result;
	struct bypass bypass;

	/* A bypass must also work when the helper does not. */
	bypass_read(clock_now().wall_s, &bypass);
	if (request.actor == UID_NONE || bypass.state == BYPASS_ON)
		return STATUS_DONE;
	return helper_run(invocation, &request, NULL, &result);
}

struct file_visitor {
	void (*visit)(void *context, const char *file, uid_t uid);
	void *context;
};

static bool take_files(void *context, struct reader *item)
{
	const struct file_visitor *visitor = context;

	while (item->left > 0 && !item->failed) {
		char file[NAME_MAX + 1];

		get_string(item, file, sizeof(file));

		uid_t uid = get_u32(item);

		if (!item->failed)
			visitor->visit(visitor->context, file, uid);
	}
	return reader_done(item);
}

enum reason helper_list_store(void (*visit)(void *context, const char *file, uid_t uid),
			      void *context, struct result *result)
{
	struct request request = request_for(OP_LIST_STORE);
	struct file_visitor visitor = {visit, context};

	return helper_call(&request, &(struct receiver){take_files, &visitor}, result);
}

void helper_stop(void)
{
	client_stop(&helper);
	client_stop(&admin);
}
