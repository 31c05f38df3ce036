#include "module/conv.h"

#include "base/wrap.h"
#include "module/sshd.h"

#include <fcntl.h>
#include <security/pam_ext.h>
#include <string.h>
#include <unistd.h>

enum {
	SSH_COLUMNS = 80
};

/* -1 if the person is not at this process's terminal. */
static int terminal_of(const struct call *call)
{
	if (sshd_is_caller(call))
		return -1;
	return open("/dev/tty", O_RDONLY | O_CLOEXEC | O_NOCTTY | O_NONBLOCK);
}

/* 0 where the application lays the text out itself. sshd is not told its client's width. */
static unsigned columns_of(const struct call *call)
{
	if (sshd_is_caller(call))
		return SSH_COLUMNS;

	CLEANUP(fd_close) int tty = terminal_of(call);

	return tty < 0 ? 0 : wrap_columns(tty);
}

static void show(const struct call *call, int style, const char *text, unsigned columns)
{
	CLEANUP(secret_free) char *wrapped = strdup(text);

	if (wrapped)
		wrap_text(wrapped, columns);
	(void)pam_prompt(call->pam, style, NULL, "%s", wrapped ? wrapped : text);
}

/* polkit puts "Error:" before an error message. Others print a plain one to stdout. */
static int plain_style(const struct call *call)
{
	return strcmp(call->service, "polkit-1") == 0 ? PAM_TEXT_INFO : PAM_ERROR_MSG;
}

void conv_error(const struct call *call, const char *text)
{
	show(call, PAM_ERROR_MSG, text, columns_of(call));
}

void conv_info(const struct call *call, const char *text)
{
	show(call, plain_style(call), text, columns_of(call));
}

void conv_config_error(struct call *call)
{
	char text[CONFIG_ERROR_SIZE + RESULT_TEXT_SIZE];

	/* An application that is not root may simply be unable to read the files. */
	if (call->config.error_count == 0 || !call->privileged || call->state->told_config_errors ||
	    call->args.forward_pass)
		return;
	call->state->told_config_errors = true;
	message_format(text, sizeof(text), "%s\n%s", config_error(&call->config, 0),
		       reason_text(REASON_BAD_CONFIG));
	conv_error(call, text);
}

static bool prompt_for(const struct call *call, int style, const char *prompt,
		       char out[ANSWER_SIZE])
{
	CLEANUP(secret_free) char *reply = NULL;

	call_forget(call);
	if (pam_prompt(call->pam, style, &reply, "%s", prompt) != PAM_SUCCESS || !reply)
		return false;
	/* Cut short, a huge reply might read as Enter alone, or as the code that it begins with. */
	if (!string_copy(out, ANSWER_SIZE, reply))
		memset(out, '?', ANSWER_SIZE - 1);
	return true;
}

bool conv_ask_hidden(const struct call *call, const char *prompt, char out[ANSWER_SIZE])
{
	return prompt_for(call, PAM_PROMPT_ECHO_OFF, prompt, out);
}

/* An answer was refused if the helper asks for another, or ends with no proof. */
static void settle_answer(struct call *call, bool accepted)
{
	if (call->code_pending && !accepted)
		sshd_log_failure(call);
	call->code_pending = false;
}

static bool relay_ask(void *context, enum ask ask, const char *prompt, char out[ANSWER_SIZE])
{
	struct call *call = context;

	if (ask == ASK_CODE)
		settle_answer(call, false);
	if (!prompt_for(call, ask == ASK_LINE ? PAM_PROMPT_ECHO_ON : PAM_PROMPT_ECHO_OFF, prompt,
			out))
		return false;
	/* sshd's password method answers every prompt with the password. That is no guess. */
	call->answered_with_password =
		ask == ASK_CODE && *out && strcmp(out, call_item(call, PAM_AUTHTOK)) == 0;
	call->code_pending |= ask == ASK_CODE && !call->answered_with_password;
	return !call->answered_with_password;
}

/* An SSH client would print the colours as escapes, and so would a window. */
static void show_qr(const struct call *call, const char *text)
{
	CLEANUP(fd_close) int tty = terminal_of(call);
	CLEANUP(secret_free) char *coloured = tty < 0 ? NULL : wrap_in_white_on_black(text);

	show(call, plain_style(call), coloured ? coloured : text, 0);
}

static void relay_say(void *context, enum say say, const char *text)
{
	if (say == SAY_QR)
		show_qr(context, text);
	else
		conv_info(context, text);
}

struct relay conv_relay(struct call *call)
{
	return (struct relay){.ask = relay_ask, .say = relay_say, .context = call};
}

enum reason conv_end_request(struct call *call, enum reason reason)
{
	settle_answer(call, reason == REASON_PROVED);
	return call->answered_with_password && reason == REASON_CANCELLED ? REASON_NOT_A_CODE
									  : reason;
}
