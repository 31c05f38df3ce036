#include "helper/password.h"

#include "base/paths.h"
#include "base/text.h"

#include <security/pam_appl.h>
#include <stdlib.h>
#include <string.h>

struct exchange {
	const struct conv *conv;
	const char *password;
	bool given;
};

/* The first hidden prompt gets the password. Anything else in the stack is put to the person. */
static bool respond(struct exchange *exchange, const struct pam_message *message, char **reply)
{
	CLEANUP(typed_wipe) char typed[ANSWER_SIZE] = "";
	bool hidden = message->msg_style == PAM_PROMPT_ECHO_OFF;
	char text[RESULT_TEXT_SIZE];

	text_escape(message->msg ? message->msg : "", text, sizeof(text));
	if (!hidden && message->msg_style != PAM_PROMPT_ECHO_ON) {
		conv_say(exchange->conv, "%s", text);
		return true;
	}
	if (hidden && !exchange->given) {
		exchange->given = true;
		*reply = strdup(exchange->password);
	} else if (conv_ask(exchange->conv, hidden ? ASK_SECRET : ASK_LINE, typed, "%s", text)) {
		*reply = strdup(typed);
	}
	return *reply != NULL;
}

static int converse(int count, const struct pam_message **messages, struct pam_response **out,
		    void *context)
{
	struct pam_response *replies = count > 0 ? calloc((size_t)count, sizeof(*replies)) : NULL;
	bool answered = replies != NULL;

	for (int i = 0; answered && i < count; i++)
		answered = respond(context, messages[i], &replies[i].resp);
	if (answered) {
		*out = replies;
		return PAM_SUCCESS;
	}
	for (int i = 0; replies && i < count; i++)
		secret_free(&replies[i].resp);
	free(replies);
	return PAM_CONV_ERR;
}

enum reason password_check(const struct conv *conv, const char *password)
{
	struct exchange exchange = {.conv = conv, .password = password};
	const struct pam_conv conversation = {converse, &exchange};
	pam_handle_t *pam = NULL;

	if (!*password)
		return REASON_WRONG_PASSWORD;
	if (pam_start(OWN_SERVICE, conv->user->name, &conversation, &pam) != PAM_SUCCESS)
		return REASON_SYSTEM_ERROR;

	int auth = pam_authenticate(pam, PAM_DISALLOW_NULL_AUTHTOK);
	int account = auth == PAM_SUCCESS ? pam_acct_mgmt(pam, PAM_DISALLOW_NULL_AUTHTOK) : auth;

	pam_end(pam, account);
	/* This process is root, so a line such as pam_rootok would pass anyone unasked. */
	if (!exchange.given)
		return conv_fail(conv, REASON_SYSTEM_ERROR,
				 "The PAM service `" OWN_SERVICE
				 "` did not check the password. Ask an "
				 "administrator to look at its stack, or for `stepupctl invite`.");
	if (auth != PAM_SUCCESS)
		return REASON_WRONG_PASSWORD;
	if (account != PAM_SUCCESS && account != PAM_NEW_AUTHTOK_REQD)
		return conv_fail(conv, REASON_NOT_PERMITTED,
				 "This account is locked or has expired. Ask an administrator.");
	return REASON_OK;
}
