#include "module/call.h"

#include "common/audit.h"
#include "policy/bypass.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define STATE_NAME "pam_stepup"

enum {
	REUSE_MS = 10
};

static void state_free(pam_handle_t *pam, void *data, int status)
{
	struct state *state = data;

	(void)pam;
	/* In a forked child, the number may by now be some other descriptor's. */
	if (!(status & PAM_DATA_SILENT))
		fd_close(&state->tty_lock);
	config_free(&state->recent.config);
	free(state);
}

static struct state *state_of(pam_handle_t *pam)
{
	/* libpam hands back as const what it was given as ours. */
	union {
		const void *lent;
		struct state *own;
	} found = {0};

	if (pam_get_data(pam, STATE_NAME, &found.lent) == PAM_SUCCESS)
		return found.own;

	struct state *state = malloc(sizeof(*state));

	if (!state)
		return NULL;
	*state = (struct state){.tty_lock = -1};
	if (pam_set_data(pam, STATE_NAME, state, state_free) == PAM_SUCCESS)
		return state;
	free(state);
	return NULL;
}

const char *call_item(const struct call *call, int item)
{
	const void *value = NULL;

	return pam_get_item(call->pam, item, &value) == PAM_SUCCESS && value ? value : "";
}

enum reason call_begin(struct call *call, pam_handle_t *pam, const char *hook, int argc,
		       const char **argv)
{
	struct bypass bypass;

	bypass_read(clock_now().wall_s, &bypass);
	call->bypassed = bypass.state == BYPASS_ON;
	call->pam = pam;
	call->hook = hook;
	call->client.hidden = true;
	call->privileged = geteuid() == 0;
	call->service = call_item(call, PAM_SERVICE);
	call->name = call_item(call, PAM_USER);
	call->state = state_of(pam);
	call->args = module_args_parse(argc > 0 ? (size_t)argc : 0, argv);
	if (!call->state)
		return REASON_SYSTEM_ERROR;
	return call->args.unknown && !call->bypassed ? REASON_BAD_ARGUMENT : REASON_OK;
}

/*
 * polkit names root as the invoker when it is root's password that it wants, and from version 127
 * its helper's real uid is root too. Root itself is never sent to that helper.
 */
static bool may_be_root(const struct call *call)
{
	return call->args.elevate && getuid() == 0 &&
	       (strcmp(call->service, "polkit-1") != 0 || strcmp(call->hook, "session") == 0);
}

/* With `elevate`, an empty name stands for the real uid. */
static void find_name(struct call *call)
{
	if (call->args.elevate)
		call->name = call_item(call, PAM_RUSER);
	else if (pam_get_user(call->pam, &call->name, NULL) != PAM_SUCCESS || !call->name)
		call->name = "";
}

static void look_up(const struct call *call, struct recent *out)
{
	enum lookup found = call->args.elevate && !*call->name
				    ? account_by_uid(getuid(), &out->user)
				    : account_by_name(call->name, &out->user);

	out->user_known = found == LOOKUP_FOUND;
	out->root = may_be_root(call) && (!*call->name || (out->user_known && out->user.uid == 0));
	if (!call->bypassed)
		config_load(&out->config);
}

static void refresh(const struct call *call, struct recent *recent)
{
	char question[sizeof(recent->question)];
	uint64_t now_ms = clock_now().boot_ms;
	bool whole =
		string_format(question, sizeof(question), "%d%d%d%u/%s/%s/%s", call->args.elevate,
			      call->bypassed, may_be_root(call), (unsigned)getuid(), call->service,
			      call->name, call_item(call, PAM_USER));

	if (now_ms < recent->until_ms && strcmp(question, recent->question) == 0)
		return;
	config_free(&recent->config);
	*recent = (struct recent){0};
	look_up(call, recent);
	memcpy(recent->question, question, sizeof(question));
	if (whole && now_ms != UINT64_MAX && recent->user_known && recent->config.error_count == 0)
		recent->until_ms = now_ms + REUSE_MS;
}

void call_forget(const struct call *call)
{
	if (call->state) {
		call->state->recent.until_ms = 0;
		call->state->recent.pass = (struct decision){0};
	}
}

void call_identify(struct call *call)
{
	struct recent *recent = &call->state->recent;

	find_name(call);
	refresh(call, recent);
	call->user_known = recent->user_known;
	call->root = recent->root;
	call->user = recent->user;
	call->config = recent->config;
	if (call->args.elevate && !*call->name)
		call->name = call->user.name;
	config_options(&call->config, call->service, &call->options);
	if (call->config.error_count == 0 || !call->privileged || call->state->logged_config_errors)
		return;
	call->state->logged_config_errors = true;
	audit_write(&(struct event){
		.name = "config",
		.service = call->service,
		.reason = REASON_BAD_CONFIG,
		.detail = config_error(&call->config, 0),
		.cause = call_cause(call, &(struct account){0}),
	});
}

void call_end(struct call *call)
{
	client_stop(&call->client);
}

struct auth_state call_auth_state(const struct call *call)
{
	/* login reuses its handle for another user's try. */
	if (!call->user_known || call->state->auth.uid != call->user.uid)
		return (struct auth_state){0};
	return call->state->auth;
}

const struct account *call_cause(const struct call *call, struct account *scratch)
{
	uid_t caller = getuid();

	if (call->root)
		return NULL;
	if (call->user_known && (caller == 0 || caller == call->user.uid))
		return &call->user;
	/* Names that are no account's share one quota. */
	if (caller == 0 || account_by_uid(caller, scratch) != LOOKUP_FOUND)
		*scratch = (struct account){.uid = caller == 0 ? UID_NONE : caller};
	return scratch;
}
