#include "call.h"

#include "audit.h"
#include "bypass.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define STATE_NAME "pam_stepup"

static void parse_arguments(struct arguments *args, int argc, const char **argv)
{
	for (int i = 0; i < argc; i++) {
		if (strcmp(argv[i], "elevate") == 0)
			args->elevate = true;
		else if (strcmp(argv[i], "defer") == 0)
			args->defer = true;
		else if (strcmp(argv[i], "after_key") == 0)
			args->after_key = true;
		else if (strcmp(argv[i], "forward_pass") == 0)
			args->forward_pass = true;
		else if (strcmp(argv[i], "debug") == 0)
			args->debug = true;
		else if (!args->unknown)
			args->unknown = argv[i];
	}
}

static void state_free(pam_handle_t *pam, void *data, int status)
{
	struct state *state = data;

	(void)pam;
	/* In a forked child, the number may by now be some other descriptor's. */
	if (!(status & PAM_DATA_SILENT))
		fd_close(&state->turn);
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
	*state = (struct state){.turn = -1};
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
	parse_arguments(&call->args, argc, argv);
	if (!call->state)
		return REASON_SYSTEM_ERROR;
	return call->args.unknown && !call->bypassed ? REASON_BAD_ARGUMENT : REASON_OK;
}

static void identify_user(struct call *call)
{
	const char *invoker = call_item(call, PAM_RUSER);

	if (call->args.elevate && !*invoker) {
		call->user_known = account_by_uid(getuid(), &call->user) == LOOKUP_FOUND;
		call->name = call->user.name;
		call->root = getuid() == 0;
		return;
	}
	if (call->args.elevate)
		call->name = invoker;
	else if (pam_get_user(call->pam, &call->name, NULL) != PAM_SUCCESS || !call->name)
		call->name = "";
	call->user_known = account_by_name(call->name, &call->user) == LOOKUP_FOUND;
	/* polkit names root as the invoker when it is root's password that it wants. */
	call->root = call->args.elevate && call->user_known && call->user.uid == 0 && getuid() == 0;
}

void call_identify(struct call *call)
{
	identify_user(call);
	if (!call->bypassed)
		config_load(&call->config);
	config_options(&call->config, call->service, &call->options);
	if (call->config.mistake_count == 0 || !call->privileged || call->state->logged_mistakes)
		return;
	call->state->logged_mistakes = true;
	audit_write(&(struct event){
		.name = "config",
		.service = call->service,
		.reason = REASON_BAD_CONFIG,
		.detail = config_mistake(&call->config, 0),
	});
}

void call_end(struct call *call)
{
	client_stop(&call->client);
	config_free(&call->config);
}

struct attempt_note call_auth_note(const struct call *call)
{
	/* login reuses its handle for another user's try. */
	if (!call->user_known || call->state->auth.uid != call->user.uid)
		return (struct attempt_note){0};
	return call->state->auth;
}
