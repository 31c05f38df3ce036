/* The PAM hooks, each a short sequence of decisions. docs/architecture.md explains the order. */
#include "base/paths.h"
#include "module/conv.h"
#include "module/held_proof.h"
#include "module/password_prompts.h"
#include "module/result.h"
#include "module/setcred.h"
#include "module/sshd.h"
#include "module/stepup.h"
#include "policy/rollback_notice.h"

#include <security/pam_ext.h>
#include <string.h>

static enum occasion occasion_of(const struct call *call)
{
	return call->args.elevate ? OCCASION_ELEVATE : OCCASION_LOGIN;
}

static bool passes(int code)
{
	return code == PAM_SUCCESS || code == PAM_IGNORE;
}

/* For the hooks that come after the password, and so may ask several times, or enrol. */
static enum reason step_up_or_enroll(struct call *call, const struct decision *d, struct proof *out)
{
	if (d->verdict == VERDICT_STEP_UP || (d->verdict == VERDICT_ENROLL && call->privileged))
		return step_up(call, d, REQUEST_RETRY, out);
	return d->reason;
}

/* Only the account hook knows that the password was right. A locker may never call it. */
static int defer_to_account(struct call *call)
{
	if (!call->privileged)
		return refuse_attempt(call, REASON_NOT_ENROLLED);
	call->state->auth.deferred = true;
	return allow(call, REASON_DEFERRED, NULL);
}

/* sshd's password method cannot ask for a code, and ends the connection if account refuses. */
static bool may_defer(struct call *call)
{
	if (!call->args.defer || !call->privileged || call->bypassed)
		return false;
	if (!sshd_cannot_ask(call))
		return true;

	struct decision d = decide(call, occasion_of(call));

	return d.verdict != VERDICT_STEP_UP || d.password_is_enough;
}

/* Never writes a ticket and never enrols: it leaves its proof on the handle. */
static int authenticate(struct call *call)
{
	struct auth_state *note = &call->state->auth;
	struct sshd_methods accepted;
	enum reason reason = REASON_OK;

	*note = (struct auth_state){0};
	call->state->cleared = false;
	call->state->held = (struct held_proof){0};
	sshd_methods(call, &accepted);
	if (call->args.after_key && !accepted.key)
		return PAM_IGNORE; /* The password is asked for first, and a later line asks for the
				      code. */

	call_identify(call);
	*note = (struct auth_state){
		.ran = true, .uid = call->user.uid, .password = password_was_typed(call)};
	if (may_defer(call))
		return defer_to_account(call);

	struct decision d = decide_under_tty_lock(call, occasion_of(call));

	if (call->args.forward_pass)
		reason = forward_password(call, &d, &note->proof);
	else if (d.verdict == VERDICT_STEP_UP)
		reason = step_up(call, &d, call->args.elevate ? REQUEST_RETRY : 0, &note->proof);

	if (reason == REASON_PROVED)
		return allow(call, reason, &note->proof);
	if (reason != REASON_OK)
		return refuse_attempt(call, reason);
	if (d.verdict == VERDICT_ENROLL)
		return defer_to_account(call);
	if (!decision_allows(&d))
		return refuse_attempt(call, d.reason);

	int code = let_through(call, &d);

	/* The policy requires only their SSH key, and they may have no password. */
	return call->args.after_key && passes(code) ? PAM_SUCCESS : code;
}

/* `proof` is NULL if the policy did not ask for one. */
static void hold(struct call *call, const struct proof *proof)
{
	call->state->held = (struct held_proof){call->user, proof ? *proof : (struct proof){0}};
}

static int let_through_holding(struct call *call, const struct decision *d)
{
	hold(call, d->verdict == VERDICT_PASS ? &d->ticket : NULL);
	return let_through(call, d);
}

/* For a hook whose work an earlier one has done. */
static int confirm_held(struct call *call)
{
	enum reason reason = held_recheck(call);

	return reason == REASON_OK ? PAM_SUCCESS : refuse(call, reason);
}

static int accept_elevation(struct call *call, struct proof proof)
{
	call->state->auth = (struct auth_state){0};
	hold(call, &proof);

	enum reason reason = held_keep_for_terminal(call, &proof);

	return reason == REASON_OK ? allow(call, REASON_PROVED, &proof) : refuse(call, reason);
}

/* Cached and NOPASSWD sudo skip auth, so this hook must be able to ask. */
static int account_elevate(struct call *call)
{
	struct proof proof = call_auth_state(call).proof;

	if (proof.amr)
		return accept_elevation(call, proof);

	struct decision d = decide_under_tty_lock(call, OCCASION_ELEVATE);

	if (decision_allows(&d))
		return let_through_holding(call, &d);

	enum reason reason = step_up_or_enroll(call, &d, &proof);

	return reason == REASON_PROVED ? accept_elevation(call, proof) : refuse(call, reason);
}

static int accept_login(struct call *call, struct proof proof)
{
	enum reason reason = held_check(call, &proof);

	if (reason != REASON_OK)
		return refuse(call, reason);
	call->state->auth.proof = proof;
	hold(call, &proof);
	if (sshd_is_caller(call) && !sshd_hand_over(call, &proof))
		return refuse(call, REASON_SYSTEM_ERROR);
	return allow(call, REASON_PROVED, &proof);
}

static int account_login(struct call *call)
{
	struct auth_state note = call_auth_state(call);
	bool by_key = !note.ran && sshd_is_caller(call);

	if (note.proof.amr)
		return accept_login(call, note.proof);

	struct decision d = decide(call, by_key ? OCCASION_KEY_LOGIN : OCCASION_LOGIN);

	if (decision_allows(&d))
		return let_through(call, &d);
	/* The key may be an enrolled one. Only the session hook is told which it was. */
	if (d.reason == REASON_KEY_LOGIN_DENIED && (call->enrolment.kinds & 1U << KIND_SSH_KEY) &&
	    (call->options.policy.factors & FACTOR_FIDO2))
		return allow(call, REASON_DEFERRED, NULL);
	if (!note.deferred)
		return refuse(call, d.verdict == VERDICT_STEP_UP ? REASON_NO_PROOF : d.reason);

	enum reason reason = step_up_or_enroll(call, &d, &note.proof);

	return reason == REASON_PROVED ? accept_login(call, note.proof) : refuse(call, reason);
}

static int account(struct call *call)
{
	call_identify(call);

	int code = call->args.elevate ? account_elevate(call) : account_login(call);

	call->state->cleared = call->args.elevate && passes(code);
	return code;
}

/* Enforces the policy when sudoers has turned the account hook off. It cannot prompt. */
static int open_elevation(struct call *call)
{
	if (call->state->cleared)
		return confirm_held(call);
	call_identify(call);

	struct proof proof = call_auth_state(call).proof;

	if (proof.amr)
		return accept_elevation(call, proof);

	struct decision d = decide(call, OCCASION_ELEVATE);

	return decision_allows(&d) ? let_through(call, &d) : refuse(call, d.reason);
}

static int open_login(struct call *call)
{
	struct sshd_methods accepted;

	call_identify(call);
	sshd_methods(call, &accepted);

	struct proof proof = call_auth_state(call).proof;
	bool proved = sshd_take_over(call, &proof) || proof.amr;
	bool by_key = accepted.any && !accepted.interactive;

	/* Any state on the handle is then from an attempt that failed. */
	if (by_key) {
		call->state->auth = (struct auth_state){0};
		proved = false;
	}
	if (proved || prove_by_login_key(call, &proof) == REASON_PROVED) {
		enum reason reason = held_keep_for_login(call, &proof);

		return reason == REASON_OK ? allow(call, REASON_PROVED, &proof)
					   : refuse(call, reason);
	}
	/* The account hook has decided, and there is no proof to record. */
	if (!sshd_is_caller(call))
		return PAM_SUCCESS;

	struct decision d =
		decide(call, accepted.interactive ? OCCASION_LOGIN : OCCASION_KEY_LOGIN);

	if (decision_allows(&d))
		return let_through(call, &d);
	return refuse(call, d.verdict == VERDICT_STEP_UP ? REASON_NO_PROOF : d.reason);
}

static int open_session(struct call *call)
{
	return call->args.elevate ? open_elevation(call) : open_login(call);
}

static int close_session(struct call *call)
{
	struct account user;
	struct process self;

	if (!call->args.elevate && call->privileged && process_self(&self) &&
	    account_by_name(call->name, &user) == LOOKUP_FOUND)
		tickets_remove(user.uid, &self.id);
	return PAM_SUCCESS;
}

/* A proof given here earns no ticket. */
static int authorize_password_change(struct call *call)
{
	struct proof proof = {0};

	if (call->state->cleared || call->state->may_change_password)
		return confirm_held(call);
	call_identify(call);

	struct decision d = decide_under_tty_lock(call, OCCASION_PASSWORD_CHANGE);

	/* In a login whose password has expired, the invoker is root and the proof is the login's.
	 */
	if (d.verdict == VERDICT_NOT_ASKED && call->state->auth.proof.amr)
		return let_through(call, &d);
	if (decision_allows(&d))
		return let_through_holding(call, &d);

	enum reason reason = step_up_or_enroll(call, &d, &proof);

	if (reason != REASON_PROVED)
		return refuse(call, reason);
	hold(call, &proof);
	return allow(call, reason, &proof);
}

/* libpam calls this twice for one change. */
static int change_password(struct call *call)
{
	/* The invoker gives the proof, so root can change anyone's password. */
	call->args.elevate = true;

	int code = authorize_password_change(call);

	if (passes(code) && !watch_prompts(call))
		code = refuse(call, REASON_SYSTEM_ERROR);
	call->state->may_change_password = passes(code);
	return code;
}

static int check_password_change(struct call *call)
{
	call->state->may_change_password = false;
	return change_password(call);
}

/* The next module may insist on `use_first_pass`. */
static int forward_password_alone(struct call *call)
{
	const char *password = NULL;
	int code = pam_get_authtok(call->pam, PAM_AUTHTOK, &password, NULL);

	return code == PAM_SUCCESS ? PAM_IGNORE : code;
}

/* Warns of a pending rollback. Each login, sudo and passwd reaches one of these hooks. */
static void tell_of_rollback(const struct call *call, int (*hook)(struct call *call), int code)
{
	char text[ROLLBACK_NOTICE_SIZE];

	if ((hook == account || hook == check_password_change) && passes(code) &&
	    rollback_notice(text))
		conv_error(call, text);
}

static int run(int (*hook)(struct call *call), const char *name, pam_handle_t *pam, int argc,
	       const char **argv)
{
	CLEANUP(call_end) struct call call = {0};
	enum reason reason = call_begin(&call, pam, name, argc, argv);

	if (reason != REASON_OK)
		return refuse(&call, reason);
	/* The helper is checking a password, through a common stack that names this module. */
	if (strcmp(call.service, OWN_SERVICE) == 0)
		return call.args.forward_pass ? forward_password_alone(&call) : PAM_IGNORE;

	int code = hook(&call);

	tell_of_rollback(&call, hook, code);
	/* sshd keeps the handle after a failed password, and may go on to accept a key. */
	if (hook == authenticate && !passes(code))
		call.state->auth = (struct auth_state){0};
	/* Hold the terminal's lock until there is a ticket for the next command to find. */
	if (hook != authenticate || !call.state->auth.proof.amr)
		fd_close(&call.state->tty_lock);
	return code;
}

int pam_sm_authenticate(pam_handle_t *pamh, int flags, int argc, const char **argv)
{
	(void)flags;
	return run(authenticate, "auth", pamh, argc, argv);
}

int pam_sm_setcred(pam_handle_t *pamh, int flags, int argc, const char **argv)
{
	(void)flags;
	return setcred_result(pamh, argc, argv);
}

int pam_sm_acct_mgmt(pam_handle_t *pamh, int flags, int argc, const char **argv)
{
	(void)flags;
	return run(account, "account", pamh, argc, argv);
}

int pam_sm_open_session(pam_handle_t *pamh, int flags, int argc, const char **argv)
{
	(void)flags;
	return run(open_session, "session", pamh, argc, argv);
}

int pam_sm_close_session(pam_handle_t *pamh, int flags, int argc, const char **argv)
{
	(void)flags;
	return run(close_session, "session", pamh, argc, argv);
}

int pam_sm_chauthtok(pam_handle_t *pamh, int flags, int argc, const char **argv)
{
	return run(flags & PAM_PRELIM_CHECK ? check_password_change : change_password, "password",
		   pamh, argc, argv);
}
