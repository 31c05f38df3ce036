#include "module/result.h"

#include "base/paths.h"
#include "module/conv.h"
#include "module/sshd.h"
#include "module/sudo.h"
#include "policy/advice.h"
#include "policy/facts.h"

#include <string.h>
#include <unistd.h>

static struct event event_of(const struct call *call, bool allowed, enum reason reason)
{
	return (struct event){
		.name = call->hook,
		/* A name that is no account's is often a password typed one line early. */
		.user = call->user_known ? call->user.name : NULL,
		.service = call->service,
		.allowed = allowed,
		.reason = reason,
		.tty = call_item(call, PAM_TTY),
		.rhost = call_item(call, PAM_RHOST),
		.detail = reason == REASON_BAD_ARGUMENT ? call->args.unknown : NULL,
	};
}

/* False if the caller's resource limits hid the line. Nobody but root may pass unlogged. */
static bool log_pass(const struct call *call, struct event event)
{
	struct account scratch;

	event.group = event.reason == REASON_DEFERRED ? EVENT_ROUTINE : EVENT_PASS;
	event.cause = call_cause(call, &scratch);
	return audit_write_unless_limited(&event) || call->bypassed || call->root ||
	       (!call->args.elevate && getuid() == 0);
}

int allow(struct call *call, enum reason reason, const struct proof *proof)
{
	struct event event = event_of(call, true, reason);

	if (proof) {
		event.kind = proof->kind;
		event.credential = proof->credential;
	}
	return log_pass(call, event) ? PAM_SUCCESS : refuse(call, REASON_NOT_LOGGED);
}

int let_through(struct call *call, const struct decision *decision)
{
	struct event event = event_of(call, true, decision->reason);
	char text[RESULT_TEXT_SIZE];

	decision_describe(decision, &event);
	if (decision->reason == REASON_WARN && decision->would == VERDICT_STEP_UP &&
	    string_starts(call->service, "sudo") && sudo_is_non_interactive()) {
		event.would = "refuse";
		event.detail = reason_name(REASON_NO_TERMINAL);
	}
	/* `off` and `warn` promise never to refuse. */
	if (!log_pass(call, event) && call->options.policy.enforcement == ENFORCEMENT_ENFORCE)
		return refuse(call, REASON_NOT_LOGGED);
	/* Every application that runs as root calls the account hook, and once is enough. */
	if (decision->reason == REASON_GRACE &&
	    strcmp(call->hook, call->privileged ? "account" : "auth") == 0)
		conv_info(call, decision_text(decision, text, sizeof(text)));
	return decision->verdict == VERDICT_PASS ? PAM_SUCCESS : PAM_IGNORE;
}

/* Applications report Ctrl-C and "there is no way to ask" alike. */
static const char *unanswered_text(const struct call *call, char out[RESULT_TEXT_SIZE])
{
	const struct policy *policy = &call->options.policy;
	struct options own;

	if (!call->args.elevate)
		return "No verification code was given. Log in again from a client that can ask "
		       "for one.";
	if (policy->max_age_s == 0)
		return "No verification code was given. One is needed every time here, so "
		       "`stepupctl verify` cannot help: run the command in a terminal (`ssh -t`), "
		       "and let it ask.";
	config_options(&call->config, OWN_SERVICE, &own);

	/* Or the person may earn a ticket with a factor that does not count here. */
	bool narrower = (own.policy.factors & ~policy->factors) != 0;

	message_format(out, RESULT_TEXT_SIZE, "No verification code was given.");
	advise_ticket(narrower ? call->service : NULL, out, RESULT_TEXT_SIZE);
	return out;
}

static const char *refusal_text(const struct call *call, enum reason reason,
				char out[RESULT_TEXT_SIZE])
{
	bool may_enrol = policy_enrols_by_password(&call->options.policy, &call->enrolment) ||
			 call->enrolment.invited;

	if (call->answered_with_password && sshd_cannot_ask(call))
		return "That was your password, not a verification code. Over SSH, log in with "
		       "keyboard-interactive: the password method cannot ask for a code.";
	if (call->answered_with_password)
		return "That was your password, not a verification code. Type the code from your "
		       "device, or a recovery code.";
	if (reason == REASON_NOT_ENROLLED && call->enrolment.enrols_elsewhere)
		return "This account has no second factor. Run `stepupctl enroll` on a host of the "
		       "fleet that has the role enroll or admin.";
	if (reason == REASON_NOT_ENROLLED && may_enrol && sshd_cannot_ask(call))
		return "This account has no second factor. To set one up, log in with your "
		       "password and `ssh -o PreferredAuthentications=keyboard-interactive`.";
	if (reason == REASON_CANCELLED)
		return unanswered_text(call, out);
	if (call->failure.reason == reason && call->failure.text[0])
		return call->failure.text;
	if (reason == REASON_NOT_ENROLLED &&
	    (call->options.policy.invitation_required || call->enrolment.needs_invitation))
		return "This account has no second factor, and a first one needs an invitation. "
		       "Ask an administrator for `stepupctl invite`.";
	return decision_text(&(struct decision){.reason = reason}, out, RESULT_TEXT_SIZE);
}

static void log_refusal(const struct call *call, enum reason reason)
{
	struct event event = event_of(call, false, reason);
	struct account scratch;

	event.cause = call_cause(call, &scratch);
	audit_write(&event);
}

int refuse(struct call *call, enum reason reason)
{
	char text[RESULT_TEXT_SIZE];

	log_refusal(call, reason);
	conv_config_error(call);
	conv_error(call, refusal_text(call, reason, text));
	return PAM_PERM_DENIED;
}

int refuse_attempt(struct call *call, enum reason reason)
{
	/*
	 * sshd's password method runs in the process that later calls setcred, where libpam acts on
	 * each line's last auth result again. An error would end the connection after a
	 * keyboard-interactive login that has spent a code. Only this result fails auth and is not
	 * held against setcred. sshd would show a message only after that later login.
	 */
	if (sshd_cannot_ask(call)) {
		log_refusal(call, reason);
		return PAM_NEW_AUTHTOK_REQD;
	}
	/*
	 * Ahead of the password this may be anyone, who must not learn who exists or has enrolled.
	 */
	if (call->args.forward_pass && !reason_is_fault(reason)) {
		log_refusal(call, reason);
		return PAM_AUTH_ERR;
	}

	int refused = refuse(call, reason);

	if (reason == REASON_UNKNOWN_USER)
		return PAM_USER_UNKNOWN;
	if (reason == REASON_CANCELLED)
		return PAM_CONV_ERR;
	/* With `elevate` the code has been asked for again already, and sudo would start over. */
	if (reason_is_retryable(reason) && (!call->args.elevate || call->answered_with_password))
		return PAM_AUTH_ERR;
	if (reason_is_fault(reason))
		return PAM_SYSTEM_ERR;
	/* sudo answers PAM_PERM_DENIED by asking for the password twice more. */
	return call->args.elevate ? PAM_CRED_INSUFFICIENT : refused;
}
