/* What the module asks for. None of it writes a ticket: the module keeps the proof. */
#include "auth/challenge.h"
#include "auth/credential.h"
#include "auth/registry.h"
#include "helper/backend.h"
#include "helper/decide.h"
#include "helper/local.h"
#include "helper/ops.h"
#include "helper/prove.h"

static enum reason try_secrets(struct job *job, const struct record *record)
{
	CLEANUP(auth_env_wipe) struct auth_env env = {0};
	enum reason reason = REASON_OK;

	if (record->count > 0)
		local_env(&job->failure, &env);
	for (size_t i = 0; reason == REASON_OK && i < record->count; i++) {
		CLEANUP(secret_wipe) struct secret secret = {0};

		reason = credential_secret(&env, record, &record->credentials[i], &secret);
	}
	return reason;
}

enum reason op_lookup(struct job *job)
{
	struct enrolment *enrolment = &job->result.enrolment;
	const struct snapshot *snapshot = &job->caller->recent;
	bool tries_secrets = job->request.flags & REQUEST_TRY_SECRETS;

	look_up_enrolment(job, job->request.flags & REQUEST_START_GRACE, enrolment);
	if (enrolment->state == ENROLMENT_FAULT)
		return enrolment->fault;
	/* What an outage offers is not what the user has enrolled. */
	if (snapshot->in_outage && (tries_secrets || !job->for_module)) {
		*enrolment = (struct enrolment){.state = ENROLMENT_FAULT,
						.fault = snapshot->outage_cause};
		return job_fail(job, enrolment->fault, "%s", snapshot->outage_text);
	}
	return tries_secrets && !snapshot->from_fleet ? try_secrets(job, &snapshot->record)
						      : REASON_OK;
}

/* For a PAM application that is not root, and so can neither read tickets nor write the log. */
enum reason op_decide(struct job *job)
{
	enum occasion occasion =
		job->request.flags & REQUEST_ELEVATE ? OCCASION_ELEVATE : OCCASION_LOGIN;
	struct decision *decision = &job->result.decision;

	*decision = decide_for_user(job, &job->options.policy, occasion);
	if (decision->verdict != VERDICT_STEP_UP)
		audit_decision(job, decision);
	return REASON_OK;
}

enum reason op_challenge(struct job *job)
{
	int tries = job->request.flags & REQUEST_RETRY ? CHALLENGE_TRIES : 1;

	return prove(job, &job->options.policy, tries, &job->result.proof);
}

/*
 * `forward_pass`: finds where the password ends and the code begins. When no proof is owed, the end
 * of the input is a code only if it verifies; a miss is then just a password that ends in digits.
 */
enum reason op_split(struct job *job)
{
	CLEANUP(typed_wipe) char typed[ANSWER_SIZE] = "";
	CLEANUP(snapshot_free) struct snapshot snapshot = {0};
	struct verify_result result = {0};
	bool strip_only = job->request.flags & REQUEST_STRIP_ONLY;
	CLEANUP(attempt_wipe)
	struct attempt attempt = {
		.factors = strip_only ? FACTOR_ALL : job->options.policy.factors,
		.typed = typed,
		.after_password = true,
		.keeps_notice = true,
		.optional = strip_only,
	};

	get_string(&job->request.payload, typed, sizeof(typed));
	if (!reader_done(&job->request.payload))
		return REASON_BAD_INPUT;
	job->result.count = (uint32_t)strlen(typed);
	if (read_for_prompt(job, &snapshot) == REASON_OK &&
	    snapshot.enrolment.state == ENROLMENT_NONE)
		return REASON_NOT_ENROLLED;

	enum reason reason = prove_attempt(job, &snapshot, &attempt, &result, &job->result.proof);

	if (reason == REASON_PROVED || reason == REASON_REUSED_CODE ||
	    (reason == REASON_WRONG_CODE && !strip_only))
		job->result.count = (uint32_t)result.password_len;
	return reason;
}

static struct credential *find_login_key(const struct job *job, const struct record *record,
					 const char *key)
{
	for (size_t i = 0; i < record->count; i++) {
		struct credential *c = &record->credentials[i];
		const struct factor *factor = factor_of(c->kind);

		if (credential_is_active(c) &&
		    (kind_factor(c->kind) & job->options.policy.factors) && factor &&
		    factor->logged_in && factor->logged_in(&job->options, c, key))
			return c;
	}
	return NULL;
}

/* sshd has checked the signature. It does not say whether the key was touched, so nor do we. */
static enum reason prove_login_key(struct job *job, const char *key, uint64_t signed_ms)
{
	CLEANUP(snapshot_free) struct snapshot snapshot = {0};
	struct verify_result result = {.guesses_left = GUESS_BUDGET};
	enum reason reason = backend_read_usable(job, &job->user, false, &snapshot);

	if (reason != REASON_OK)
		return reason;

	const struct credential *used = find_login_key(job, &snapshot.record, key);

	if (!used)
		return REASON_NO_SUCH_CREDENTIAL;

	struct proof proof = {job->user.uid, signed_ms, 0, used->kind, used->id, false};

	reason = backend_note_login(job, &snapshot, &proof, &result.others_wrong);
	if (reason != REASON_PROOF_REVOKED)
		job_audit(job, "challenge", reason,
			  (struct event_detail){used->kind, used->id, NULL});
	if (reason == REASON_PROVED) {
		job->result.proof = proof;
		result.amr = proof.amr;
		challenge_report(&job->conv, &result);
	}
	return reason;
}

enum reason op_ssh_login(struct job *job)
{
	char key[ANSWER_SIZE];

	get_string(&job->request.payload, key, sizeof(key));

	uint64_t signed_ms =
		job->request.old_sender ? clock_now().boot_ms : get_u64(&job->request.payload);

	return reader_done(&job->request.payload) ? prove_login_key(job, key, signed_ms)
						  : REASON_BAD_INPUT;
}

enum reason op_check_proof(struct job *job)
{
	struct proof proof;

	get_proof(&job->request.payload, &proof);
	if (!reader_done(&job->request.payload) || proof.uid != job->user.uid)
		return REASON_NOT_PERMITTED;
	return backend_check_proof(job, &proof);
}
