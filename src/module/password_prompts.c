#include "module/password_prompts.h"

#include "module/held_proof.h"
#include "module/result.h"

#include <stdlib.h>

static bool asks_anything(int count, const struct pam_message **messages)
{
	for (int i = 0; i < count; i++) {
		if (messages[i]->msg_style == PAM_PROMPT_ECHO_OFF ||
		    messages[i]->msg_style == PAM_PROMPT_ECHO_ON)
			return true;
	}
	return false;
}

static void drop_replies(int count, struct pam_response **replies)
{
	for (int i = 0; *replies && i < count; i++)
		secret_free(&(*replies)[i].resp);
	free(*replies);
	*replies = NULL;
}

static bool proof_stands(pam_handle_t *pam)
{
	CLEANUP(call_end) struct call call = {0};
	enum reason reason = call_begin(&call, pam, "password", 0, NULL);

	if (reason == REASON_OK)
		reason = held_recheck(&call);
	return reason == REASON_OK || refuse(&call, reason) == PAM_SUCCESS;
}

static int converse(int count, const struct pam_message **messages, struct pam_response **replies,
		    void *data)
{
	const struct watch *watch = data;
	int code = watch->inner.conv(count, messages, replies, watch->inner.appdata_ptr);

	if (code != PAM_SUCCESS || !asks_anything(count, messages) || proof_stands(watch->pam))
		return code;
	drop_replies(count, replies);
	return PAM_CONV_ERR;
}

bool watch_prompts(struct call *call)
{
	struct watch *watch = &call->state->watch;
	const void *item = NULL;

	if (call->state->held.proof.amr == 0)
		return true;
	if (pam_get_item(call->pam, PAM_CONV, &item) != PAM_SUCCESS || !item)
		return false;

	const struct pam_conv *current = item;

	if (current->conv == converse)
		return true;
	*watch = (struct watch){.pam = call->pam, .inner = *current};
	return pam_set_item(call->pam, PAM_CONV, &(struct pam_conv){converse, watch}) ==
	       PAM_SUCCESS;
}
