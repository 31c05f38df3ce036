/*
 * What the module asks for. None of it writes a ticket: a proof goes back for the module to keep.
 */
#include "auth/credential.h"
#include "auth/verify.h"
#include "helper/decide.h"
#include "helper/ops.h"
#include "helper/prove.h"
#include "store/files.h"
#include "ticket/unrevoked.h"

#include <string.h>

static enum reason try_secrets(const struct account *user)
{
	CLEANUP(record_free) struct record record = {0};
	enum reason reason = store_read(user, &record);

	for (size_t i = 0; reason == REASON_OK && i < record.count; i++) {
		CLEANUP(secret_wipe) struct secret secret = {0};

		reason = credential_secret(&record, &record.credentials[i], &secret);
	}
	return reason;
}

enum reason op_lookup(struct job *job)
{
	const struct enrolment *enrolment = &job->result.enrolment;

	gate_look_up(job, job->request.flags & REQUEST_START_GRACE);
	if (enrolment->state == ENROLMENT_FAULT)
		return enrolment->fault;
	return job->request.flags & REQUEST_TRY_SECRETS ? try_secrets(&job->user) : REASON_OK;
}

/* For a host that is not root, and so can neither read tickets nor write the log. */
enum reason op_decide(struct job *job)
{
	enum occasion occasion =
		job->request.flags & REQUEST_ELEVATE ? OCCASION_ELEVATE : OCCASION_LOGIN;
	struct decision *decision = &job->result.decision;

	*decision = gate_decide(job, &job->options.policy, occasion);
	if (decision->verdict != VERDICT_STEP_UP)
		gate_audit(job, "check", decision);
	return REASON_OK;
}

enum reason op_challenge(struct job *job)
{
	int tries = job->request.flags & REQUEST_RETRY ? CHALLENGE_TRIES : 1;

	return challenge(job, &job->options.policy, tries, &job->result.proof);
}

/*
 * `forward_pass`: finds where the password ends and the code begins. When no proof is owed, the end
 * of the input is a code only if it verifies; a miss is then just a password that ends in digits.
 */
enum reason op_split(struct job *job)
{
	CLEANUP(typed_wipe) char typed[ANSWER_SIZE] = "";
	CLEANUP(record_free) struct record record = {0};
	bool strip_only = job->request.flags & REQUEST_STRIP_ONLY;
	CLEANUP(attempt_wipe)
	struct attempt attempt = {
		.factors = strip_only ? FACTOR_ALL : job->options.policy.factors,
		.typed = typed,
		.after_password = true,
		.uncounted = strip_only,
	};

	get_string(&job->request.payload, typed, sizeof(typed));
	if (!reader_done(&job->request.payload))
		return REASON_BAD_INPUT;
	job->result.count = (uint32_t)strlen(typed);
	if (store_read(&job->user, &record) == REASON_OK && !record_is_enrolled(&record))
		return REASON_NOT_ENROLLED;

	enum reason reason = attempt_judge(job, &attempt);

	if (reason == REASON_PROVED || reason == REASON_REUSED_CODE ||
	    (reason == REASON_WRONG_CODE && !strip_only))
		job->result.count = (uint32_t)attempt.password_len;
	job->result.proof = attempt.proof;
	challenge_report(job, &attempt);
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
static enum reason prove_login_key(struct job *job, const char *key, uint64_t signed_ms,
				   struct attempt *out)
{
	CLEANUP(store_close) struct store_txn txn = STORE_TXN_CLOSED;
	enum reason reason = store_read(&job->user, &txn.record);

	if (reason == REASON_OK && find_login_key(job, &txn.record, key))
		reason = store_open(&job->user, STORE_OUTWAIT, &txn);

	struct credential *used =
		reason == REASON_OK ? find_login_key(job, &txn.record, key) : NULL;

	if (!used || txn.counters < 0)
		return reason == REASON_OK ? REASON_NO_SUCH_CREDENTIAL : reason;

	struct proof signature = {.boot_ms = signed_ms, .kind = used->kind, .credential = used->id};
	uint8_t boot_id[BOOT_ID_LEN];

	if (!clock_boot_id(boot_id) || !record_honours(&txn.record, &signature, boot_id))
		return REASON_PROOF_REVOKED;
	used->last_used_s = clock_now().wall_s;
	job->kind = used->kind;
	job->credential = used->id;
	out->others_wrong = txn.record.wrong_codes;
	txn.record.wrong_codes = (struct wrong_codes){0};
	reason = store_save_counters(&txn);
	if (reason == REASON_OK) {
		reason = REASON_PROVED;
		out->proof = (struct proof){job->user.uid, clock_now().boot_ms, AMR_HWK, used->kind,
					    used->id};
		unrevoked_mark(job->user.uid, out->proof.boot_ms);
	}
	job_audit(job, "challenge", reason);
	return reason;
}

enum reason op_ssh_login(struct job *job)
{
	struct attempt attempt = {.guesses_left = GUESS_BUDGET};
	char key[ANSWER_SIZE];

	get_string(&job->request.payload, key, sizeof(key));

	uint64_t signed_ms =
		job->request.old_sender ? clock_now().boot_ms : get_u64(&job->request.payload);

	if (!reader_done(&job->request.payload))
		return REASON_BAD_INPUT;

	enum reason reason = prove_login_key(job, key, signed_ms, &attempt);

	job->result.proof = attempt.proof;
	challenge_report(job, &attempt);
	return reason;
}

enum reason op_check_proof(struct job *job)
{
	struct proof proof;

	get_proof(&job->request.payload, &proof);
	if (!reader_done(&job->request.payload) || proof.uid != job->user.uid)
		return REASON_NOT_PERMITTED;
	return gate_check_proof(job, &proof);
}
