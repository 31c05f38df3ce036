#include "module/stepup.h"

#include "module/conv.h"
#include "module/request.h"
#include "module/sshd.h"
#include "policy/facts.h"
#include "policy/userlist.h"
#include "ticket/tty_lock.h"

#include <string.h>

static void look_up(void *context, struct enrolment *out)
{
	struct call *call = context;
	uint32_t flags = policy_counts_grace(&call->options.policy) ? REQUEST_START_GRACE : 0;
	struct result result;
	enum reason reason = request_send(call, OP_LOOKUP, flags, NULL, &result);

	call->enrolment = result.enrolment;
	if (reason != REASON_OK || call->enrolment.state == ENROLMENT_UNKNOWN)
		call->enrolment = (struct enrolment){.state = ENROLMENT_FAULT, .fault = reason};
	*out = call->enrolment;
}

/* su asks for the target's password, as does sudo under `rootpw` or `targetpw`. */
static bool target_is_covered(const struct call *call)
{
	bool su = strcmp(call->service, "su") == 0 || strcmp(call->service, "su-l") == 0;
	const char *name = call_item(call, PAM_USER);
	struct account target;

	/* By the session hook, sudo and doas name the account that the command runs as. */
	if (!call->args.elevate || (!su && strcmp(call->hook, "session") == 0) || !*name ||
	    strcmp(name, call->name) == 0)
		return false;
	return account_by_name(name, &target) != LOOKUP_FOUND ||
	       userlist_includes(call->options.policy.users, &target) != MEMBERSHIP_NO;
}

static struct decision decide_afresh(struct call *call, enum occasion occasion)
{
	const struct policy *policy = &call->options.policy;
	struct facts facts = {.occasion = occasion, .bypassed = call->bypassed, .root = call->root};
	char address[ADDRESS_SIZE];

	if (!call->privileged && !call->bypassed && call->user_known) {
		uint32_t flags = call->args.elevate ? REQUEST_ELEVATE : 0;
		struct result result;
		enum reason reason = request_send(call, OP_DECIDE, flags, NULL, &result);

		if (reason == REASON_OK)
			return result.decision;
		/* Someone whom the policy does not ask still passes without the helper. */
		call->enrolment = (struct enrolment){.state = ENROLMENT_FAULT, .fault = reason};
	}
	sshd_client_address(call, address);
	facts_gather(policy, call->user_known ? &call->user : NULL, address, &facts);
	facts.target_covered = facts.not_covered && target_is_covered(call);
	facts.enrolment = call->enrolment;

	struct decision decision = policy_decide_with(policy, &facts, look_up, call);

	if (call->args.debug)
		audit_debug("%s: service=%s uid=%u root=%d ssh=%d tickets=%zu max_age=%u reason=%s",
			    call->hook, call->service, (unsigned)call->user.uid, call->root,
			    sshd_is_caller(call), facts.tickets.count, policy->max_age_s,
			    reason_name(decision.reason));
	return decision;
}

struct decision decide(struct call *call, enum occasion occasion)
{
	struct decision *pass = &call->state->recent.pass;

	if (pass->verdict == VERDICT_PASS && occasion == OCCASION_ELEVATE)
		return *pass;

	struct decision decision = decide_afresh(call, occasion);

	/* Not one that may have expired by the next hook. */
	if (decision.verdict == VERDICT_PASS && decision.expires_in_s > 1)
		*pass = decision;
	return decision;
}

struct decision decide_under_tty_lock(struct call *call, enum occasion occasion)
{
	struct decision decision = decide(call, occasion);

	if (!call->args.elevate || !call->privileged ||
	    (decision.verdict != VERDICT_STEP_UP && decision.verdict != VERDICT_ENROLL))
		return decision;
	call_forget(call);
	if (!tty_lock_take(&call->state->tty_lock))
		return (struct decision){.verdict = VERDICT_REFUSE, .reason = REASON_CANCELLED};
	/* Whoever held the lock may have earned a ticket, or enrolled. */
	if (decision.verdict == VERDICT_ENROLL)
		call->enrolment = (struct enrolment){0};
	return call->state->tty_lock < 0 ? decision : decide(call, occasion);
}

static bool password_is_own(const struct call *call)
{
	const char *owner = call_item(call, PAM_USER);
	struct account account;

	return strcmp(owner, call->name) == 0 ||
	       (account_by_name(owner, &account) == LOOKUP_FOUND && account.uid == call->user.uid);
}

bool password_was_typed(const struct call *call)
{
	return call->user_known && *call_item(call, PAM_AUTHTOK) && password_is_own(call);
}

static enum reason take_proof(const struct call *call, enum reason reason,
			      const struct result *result, struct proof *out)
{
	const struct proof *proof = &result->proof;

	if (reason != REASON_PROVED)
		return reason;
	if (proof->amr == 0 || proof->uid != call->user.uid)
		return REASON_HELPER_FAILED;
	*out = *proof;
	if (call_auth_state(call).password)
		out->amr |= AMR_PWD;
	return REASON_PROVED;
}

enum reason prove_by_login_key(struct call *call, struct proof *out)
{
	struct sshd_methods methods;
	struct result result;

	sshd_methods(call, &methods);
	if (!methods.hardware_key[0] || !call->user_known || call->bypassed)
		return REASON_NO_KEY;
	return take_proof(call, request_login_key(call, methods.hardware_key, &result), &result,
			  out);
}

static enum reason prove_by_password(const struct call *call, struct proof *out)
{
	*out = (struct proof){
		.uid = call->user.uid, .boot_ms = clock_now().boot_ms, .amr = AMR_PWD};
	return REASON_PROVED;
}

enum reason step_up(struct call *call, const struct decision *decision, uint32_t flags,
		    struct proof *out)
{
	bool password = call_auth_state(call).password;
	struct result result;

	conv_config_error(call);
	if (decision->verdict == VERDICT_ENROLL) {
		/* The person would scan a QR code that they then could not confirm. */
		if (sshd_cannot_ask(call))
			return REASON_CANCELLED;
		flags = password ? REQUEST_PASSWORD_CHECKED : 0;
		return take_proof(call, request_send(call, OP_FIRST_ENROLL, flags, NULL, &result),
				  &result, out);
	}
	if (prove_by_login_key(call, out) == REASON_PROVED)
		return REASON_PROVED;
	if (decision->password_is_enough && password)
		return prove_by_password(call, out);
	return take_proof(call, request_send(call, OP_CHALLENGE, flags, NULL, &result), &result,
			  out);
}

static enum reason split(struct call *call, bool owed, char typed[ANSWER_SIZE],
			 struct result *result)
{
	/* A caller who is not root may not have a code checked when none is required. */
	if (!call->user_known || (!owed && !call->privileged))
		return REASON_OK;

	enum reason reason =
		request_send(call, OP_SPLIT, owed ? 0 : REQUEST_STRIP_ONLY, typed, result);
	size_t len = strlen(typed);

	if (result->count > 0 && result->count < len)
		explicit_bzero(typed + result->count, len - result->count);
	return owed ? reason : REASON_OK;
}

enum reason forward_password(struct call *call, const struct decision *decision, struct proof *out)
{
	bool owed = decision->verdict == VERDICT_STEP_UP && !decision->password_is_enough;
	char prompt[PROMPT_MAX + 2] = "Password: ";
	char typed[ANSWER_SIZE] = "";
	struct result result = {0};

	/* The same for everyone else, so that it shows no stranger who has enrolled. */
	if (decision->verdict != VERDICT_PASS &&
	    !options_prompt(&call->options, prompt, sizeof(prompt)))
		message_format(prompt, sizeof(prompt), "Password and verification code: ");

	enum reason reason = conv_ask_hidden(call, prompt, typed)
				     ? split(call, owed, typed, &result)
				     : REASON_CANCELLED;

	if (reason != REASON_CANCELLED &&
	    pam_set_item(call->pam, PAM_AUTHTOK, typed) != PAM_SUCCESS)
		reason = REASON_SYSTEM_ERROR;
	explicit_bzero(typed, sizeof(typed));
	call->state->auth.password = password_was_typed(call);
	if (reason == REASON_OK && decision->verdict == VERDICT_STEP_UP && !owed)
		return call->state->auth.password ? prove_by_password(call, out) : REASON_NO_PROOF;
	return take_proof(call, reason, &result, out);
}
