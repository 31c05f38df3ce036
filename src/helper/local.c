#include "helper/local.h"

#include "auth/credential.h"
#include "helper/admin_check.h"
#include "ticket/unrevoked.h"

struct auth_env local_clocks(void)
{
	struct auth_env env = {.wall_s = clock_now().wall_s, .key_status = REASON_STORE_KEY_LOST};

	if (!boot_time_now(&env.now))
		env.now = (struct boot_time){0};
	return env;
}

void local_env(struct failure *failure, struct auth_env *out)
{
	*out = local_clocks();
	out->key_status = store_key(&out->key, failure);
}

/* Without the boot clock no lock or delay can be judged. Root's repairs in a chroot need neither.
 */
static bool has_boot_clock(const struct auth_env *env)
{
	return env->now.boot_ms != 0;
}

static void summarize(const struct record *record, struct enrolment *out)
{
	struct auth_env env = local_clocks();

	record_summarize(&env, record, out);
}

enum reason local_read(struct job *job, const struct account *user, struct snapshot *out)
{
	enum reason reason = store_read(user, &out->record, &job->failure);

	summarize(&out->record, &out->enrolment);
	return reason;
}

enum reason local_start_grace(struct job *job, struct enrolment *out)
{
	CLEANUP(store_close) struct store_txn txn = STORE_TXN_CLOSED;
	enum reason reason = store_open(&job->user, STORE_WAIT, &txn, &job->failure);

	if (reason == REASON_OK && txn.record.first_seen_s == 0) {
		txn.record.first_seen_s = clock_now().wall_s;
		reason = store_save(&txn);
		job_audit(job, "grace", reason, NO_DETAIL);
	}
	summarize(&txn.record, out);
	return reason;
}

enum reason local_verify(struct job *job, struct attempt *attempt, struct verify_result *out,
			 struct proof *proof)
{
	CLEANUP(store_close) struct store_txn txn = STORE_TXN_CLOSED;
	CLEANUP(auth_env_wipe) struct auth_env env = {0};
	enum lock_wait patience = job->caller->uid == 0 ? STORE_OUTWAIT : STORE_WAIT;
	enum reason reason = store_open(&job->user, patience, &txn, &job->failure);

	if (reason != REASON_OK)
		return reason;
	local_env(&job->failure, &env);
	if (!has_boot_clock(&env))
		return REASON_SYSTEM_ERROR;
	reason = verify_attempt(&env, &txn.record, attempt, out, &job->failure);

	enum reason saved = out->counters_changed ? store_save_counters(&txn) : REASON_OK;

	if (saved != REASON_OK) {
		*out = (struct verify_result){0};
		return saved;
	}
	if (reason == REASON_WRONG_CODE && !attempt->optional)
		verify_diagnose(&env, &txn.record, attempt, out);
	if (out->amr != 0) {
		*proof = (struct proof){job->user.uid, env.now.boot_ms, out->amr,
					out->kind,     out->credential, false};
		unrevoked_mark(job->user.uid, env.now.boot_ms);
	}
	return reason;
}

enum reason local_note_login(struct job *job, struct proof *signature,
			     struct wrong_codes *others_wrong)
{
	CLEANUP(store_close) struct store_txn txn = STORE_TXN_CLOSED;
	enum reason reason = store_open(&job->user, STORE_OUTWAIT, &txn, &job->failure);
	struct credential *used = record_find(&txn.record, signature->credential);
	struct boot_time now;

	if (reason != REASON_OK)
		return reason;
	if (!used || !boot_time_now(&now) || !record_honours(&txn.record, signature, now.boot_id))
		return REASON_PROOF_REVOKED;
	used->last_used_s = clock_now().wall_s;
	*others_wrong = txn.record.wrong_codes;
	txn.record.wrong_codes = (struct wrong_codes){0};
	reason = store_save_counters(&txn);
	if (reason != REASON_OK)
		return reason;
	signature->boot_ms = now.boot_ms;
	signature->amr = AMR_HWK;
	unrevoked_mark(job->user.uid, now.boot_ms);
	return REASON_PROVED;
}

enum reason local_check_proof(struct job *job, const struct proof *proof)
{
	CLEANUP(store_close) struct store_txn txn = STORE_TXN_CLOSED;
	struct boot_time now;

	if (unrevoked_since(proof->uid, proof->boot_ms))
		return REASON_OK;

	/* Under the lock, so that a revocation that has removed the tickets has been saved too. */
	enum reason reason = store_open(&job->user, STORE_OUTWAIT, &txn, &job->failure);

	if (!boot_time_now(&now))
		return REASON_SYSTEM_ERROR;
	if (reason == REASON_OK)
		unrevoked_mark(proof->uid, now.boot_ms);
	/* A password needs no store, so a fault there does not stop one. */
	else if (proof->kind != KIND_NONE)
		return reason;
	return record_honours(&txn.record, proof, now.boot_id) ? REASON_OK : REASON_PROOF_REVOKED;
}

/* Proofs are timed in milliseconds, and the next must not look as old as this revocation. */
static void let_clock_tick(void)
{
	for (uint64_t began_ms = clock_now().boot_ms;
	     began_ms != UINT64_MAX && clock_now().boot_ms == began_ms;)
		(void)clock_sleep(1);
}

static bool drop_tickets(uid_t uid, const uint32_t *credentials, size_t count)
{
	bool complete = true;
	uint32_t dropped = 0;

	for (size_t i = 0; i < count; i++)
		complete = tickets_revoke(uid, credentials[i], &dropped) && complete;
	return complete;
}

enum reason local_commit(struct store_txn *txn, enum reason (*save)(struct store_txn *txn))
{
	const struct record *record = &txn->record;
	uint32_t revoked[HISTORY_MAX];
	size_t count = 0;

	for (size_t i = 0; i < record->count; i++) {
		if (credential_is_newly_revoked(&record->credentials[i]))
			revoked[count++] = record->credentials[i].id;
	}
	/* First, so that no crash leaves a revoked credential with tickets. */
	(void)drop_tickets(record->uid, revoked, count);

	enum reason reason = save(txn);

	if (reason != REASON_OK || count == 0)
		return reason;
	if (!drop_tickets(record->uid, revoked, count))
		return REASON_SYSTEM_ERROR;
	let_clock_tick();
	unrevoked_mark(record->uid, clock_now().boot_ms);
	return REASON_OK;
}

enum reason local_end_proofs(struct store_txn *txn, uint32_t *dropped)
{
	/* In this order, a ticket can have been seen only before the moment of locking. */
	bool complete = tickets_revoke(txn->record.uid, 0, dropped);

	if (!boot_time_now(&txn->record.locked))
		return REASON_SYSTEM_ERROR;
	let_clock_tick();
	return complete ? REASON_OK : REASON_SYSTEM_ERROR;
}

enum reason local_erase(const struct account *user)
{
	CLEANUP(store_close) struct store_txn txn = STORE_TXN_CLOSED;
	struct failure failure = {0};
	enum reason reason = store_open(user, STORE_OUTWAIT, &txn, &failure);

	if (reason != REASON_OK)
		return reason;
	record_reset(&txn.record, clock_now().wall_s);
	reason = local_commit(&txn, store_save_revocations);
	if (reason == REASON_OK)
		reason = store_erase(&txn);
	return reason == REASON_OK ? store_claim_name(&txn) : reason;
}

static enum reason save_change(struct store_txn *txn, enum change_effect effect)
{
	switch (effect) {
	case CHANGED_NOTHING:
		return REASON_OK;
	case CHANGED_COUNTERS:
		return store_save_counters(txn);
	case CHANGED_BY_REVOKING:
		return local_commit(txn, store_save_revocations);
	default:
		return local_commit(txn, store_save);
	}
}

enum reason local_change(struct job *job, const struct change *change, struct change_result *out,
			 struct snapshot *after)
{
	CLEANUP(store_close) struct store_txn txn = STORE_TXN_CLOSED;
	CLEANUP(auth_env_wipe) struct auth_env env = {0};
	bool by_root = change->authorization.by == AUTHORIZED_BY_ROOT;
	/* Root's commands take the lock from a helper that is stuck. Those with a prompt wait. */
	bool seizes = job->caller->uid == 0 && change->type != CHANGE_ENROLL &&
		      change->type != CHANGE_RECOVERY;
	enum reason reason =
		store_open(&job->user, seizes ? STORE_SEIZE : STORE_WAIT, &txn, &job->failure);

	if (reason != REASON_OK)
		return reason;
	/* After the wait for the lock. A proof from this record is checked with the change. */
	if (by_root && (job->actor.uid != job->user.uid || change->authorization.proof.leased) &&
	    !admin_proof_holds(job))
		return REASON_CONFLICT;
	local_env(&job->failure, &env);
	if (!has_boot_clock(&env) && (!by_root || change->authorization.proof.amr != 0))
		return REASON_SYSTEM_ERROR;
	reason = change_apply(&env, &txn.record, change, out, &job->failure);
	if (reason == REASON_OK)
		reason = save_change(&txn, out->effect);
	if (reason != REASON_OK)
		return reason;
	after->boot_ms = clock_now().boot_ms;
	if (change->type == CHANGE_ENROLL)
		unrevoked_mark(job->user.uid, after->boot_ms);
	record_summarize(&env, &txn.record, &after->enrolment);
	after->record = txn.record;
	txn.record = (struct record){0};
	return REASON_OK;
}
