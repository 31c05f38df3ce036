#include "helper/backend.h"

#include "base/text.h"
#include "fleet/cache.h"
#include "fleet/membership.h"
#include "fleet/unenrolled.h"
#include "helper/admin_check.h"
#include "helper/local.h"
#include "helper/outage.h"
#include "helper/remote.h"
#include "helper/remote_proof.h"
#include "policy/userlist.h"

bool backend_is_fleet(const struct job *job, const struct account *user)
{
	return (job->caller->fleet.is_trial || fleet_is_joined()) &&
	       (user->uid == UID_NONE || job->ignores_local ||
		userlist_includes(job->options.fleet.local, user) != MEMBERSHIP_YES);
}

/* The fleet is asked once, so that a later outage does not affect the account. */
static enum reason check_unenrolled(struct job *job, const struct account *user,
				    int64_t *first_seen_s)
{
	CLEANUP(snapshot_free) struct snapshot in_fleet = {0};
	CLEANUP(cached_free) struct cached cached = {0};

	if (unenrolled_read(user, first_seen_s))
		return REASON_OK;
	if (cache_read(user->uid, &cached))
		return REASON_ONLY_IN_FLEET;
	*first_seen_s = 0;
	/* The fleet has nobody with such a name. */
	if (!text_is_printable(user->name))
		return REASON_OK;

	enum reason reason = remote_read(job, user, false, &in_fleet);

	if (reason != REASON_OK)
		return reason;
	if (in_fleet.enrolment.state != ENROLMENT_NONE)
		return REASON_ONLY_IN_FLEET;
	*first_seen_s = in_fleet.enrolment.first_seen_s;
	if (!job->caller->fleet.is_trial)
		(void)unenrolled_write(user, *first_seen_s);
	return REASON_OK;
}

enum reason backend_read_as_local(struct job *job, const struct account *user, struct snapshot *out)
{
	enum reason reason = local_read(job, user, out);
	int64_t first_seen_s = 0;

	if (reason != REASON_OK || out->record.count > 0 || !fleet_is_joined())
		return reason;
	reason = check_unenrolled(job, user, &first_seen_s);
	if (reason == REASON_OK)
		enrolment_seen_at(&out->enrolment, first_seen_s);
	return reason;
}

enum reason backend_check_local(struct job *job)
{
	CLEANUP(snapshot_free) struct snapshot snapshot = {0};

	if (!fleet_is_joined() || backend_is_fleet(job, &job->user))
		return REASON_OK;
	return backend_read_as_local(job, &job->user, &snapshot);
}

enum reason backend_read(struct job *job, const struct account *user, struct snapshot *out)
{
	if (backend_is_fleet(job, user))
		return remote_read(job, user, false, out);
	/* Root resolves REASON_ONLY_IN_FLEET by enrolling the account. */
	if (job->caller->uid == 0 && !job->for_module)
		return local_read(job, user, out);
	return backend_read_as_local(job, user, out);
}

/* Nothing that an outage allows can authorize a change. */
static bool falls_back(const struct job *job, enum reason reason)
{
	return reason_is_outage(reason) && !job->purpose;
}

static enum reason read_usable_in_fleet(struct job *job, const struct account *user,
					bool start_grace, struct snapshot *out)
{
	enum reason reason = remote_read(job, user, start_grace, out);

	return falls_back(job, reason) ? outage_read(job, user, reason, out) : reason;
}

enum reason backend_read_usable(struct job *job, const struct account *user, bool start_grace,
				struct snapshot *out)
{
	if (backend_is_fleet(job, user))
		return read_usable_in_fleet(job, user, start_grace, out);

	enum reason reason = backend_read_as_local(job, user, out);

	/* It is not known yet whether the account is enrolled in the fleet. */
	if (falls_back(job, reason))
		return outage_read(job, user, reason, out);
	/* A period whose start cannot be saved would never end, so that is a fault too. */
	if (reason == REASON_OK && start_grace && out->enrolment.state == ENROLMENT_NONE &&
	    out->enrolment.first_seen_s == 0)
		return local_start_grace(job, &out->enrolment);
	return reason;
}

/* `stepupctl lock` is this machine's own, wherever the credentials are. */
static enum reason check_lock(struct job *job, struct proof proof)
{
	proof.kind = KIND_NONE;
	return local_check_proof(job, &proof);
}

enum reason backend_check_proof(struct job *job, const struct proof *proof)
{
	if (!proof->leased)
		return local_check_proof(job, proof);

	enum reason reason = backend_check_lease(job, &job->user, proof);

	return reason == REASON_OK ? check_lock(job, *proof) : reason;
}

enum reason backend_check_lease(struct job *job, const struct account *user,
				const struct proof *proof)
{
	CLEANUP(snapshot_free) struct snapshot snapshot = {0};

	if (lease_covers(user->uid, proof->credential))
		return REASON_OK;
	if (!fleet_is_joined())
		return REASON_PROOF_REVOKED;

	enum reason reason = read_usable_in_fleet(job, user, false, &snapshot);

	if (lease_lists(&snapshot.lease, proof->credential))
		return REASON_OK;
	return reason == REASON_OK ? REASON_PROOF_REVOKED : reason;
}

enum reason backend_make_nonce(struct job *job, const struct snapshot *snapshot,
			       uint8_t out[DIGEST_LEN])
{
	if (snapshot->from_fleet) {
		enum reason reason = remote_make_nonce(job, out);

		if (!falls_back(job, reason))
			return reason;
	}
	return random_fill(out, DIGEST_LEN) ? REASON_OK : REASON_SYSTEM_ERROR;
}

enum reason backend_verify(struct job *job, const struct snapshot *snapshot,
			   struct attempt *attempt, struct verify_result *out, struct proof *proof)
{
	if (!snapshot->in_outage && !backend_is_fleet(job, &job->user))
		return local_verify(job, attempt, out, proof);

	uint64_t began_ms = clock_now().boot_ms;
	enum reason reason = remote_verify(job, &snapshot->record, attempt, out);

	if (falls_back(job, reason))
		reason = outage_verify(job, reason, attempt, out);
	if (reason == REASON_NOT_A_CODE && snapshot->in_outage)
		return job_fail(job, reason,
				"That kind of code cannot be checked during an outage.");
	if (reason == REASON_PROVED && !attempt->optional)
		*proof = (struct proof){job->user.uid, began_ms,        out->amr,
					out->kind,     out->credential, true};
	return reason;
}

enum reason backend_note_login(struct job *job, const struct snapshot *snapshot,
			       struct proof *signature, struct wrong_codes *others_wrong)
{
	if (!snapshot->from_fleet)
		return local_note_login(job, signature, others_wrong);

	enum reason reason = check_lock(job, *signature);

	if (reason != REASON_OK)
		return reason;
	signature->amr = AMR_HWK;
	signature->leased = true;
	if (snapshot->in_outage)
		outage_note_challenge(job, REASON_PROVED, signature->kind, signature->credential);
	return REASON_PROVED;
}

enum reason backend_check_invitation(struct job *job, const struct snapshot *snapshot,
				     const uint8_t hash[DIGEST_LEN])
{
	struct auth_env env = local_clocks();

	if (!snapshot->enrolment.invited)
		return REASON_WRONG_PASSWORD;
	if (snapshot->from_fleet)
		return remote_check_invitation(job, hash);
	return invitation_matches(&env, &snapshot->record, hash) ? REASON_OK
								 : REASON_WRONG_PASSWORD;
}

enum reason backend_change(struct job *job, const struct change *change, struct change_result *out,
			   struct snapshot *after)
{
	const struct authorization *authorization = &change->authorization;

	if (!backend_is_fleet(job, &job->user))
		return local_change(job, change, out, after);
	if (authorization->by == AUTHORIZED_BY_ROOT
		    ? !admin_proof_holds(job)
		    : check_lock(job, authorization->proof) != REASON_OK)
		return REASON_CONFLICT;
	return remote_change(job, change, out, after);
}
