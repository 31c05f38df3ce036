#include "helper/authorize.h"

#include "auth/credential.h"
#include "base/text.h"
#include "factors/recovery/recovery.h"
#include "helper/decide.h"
#include "helper/loader.h"
#include "helper/prove.h"
#include "policy/advice.h"
#include "policy/change_rule.h"
#include "store/files.h"

#include <string.h>
#include <unistd.h>

enum {
	STARTING_MAX_S = 30
};

bool invitation_hash(const char *token, uint8_t out[DIGEST_LEN])
{
	return recovery_code_hash(NULL, token, out);
}

static bool invitation_matches(const struct record *record, const uint8_t hash[DIGEST_LEN])
{
	return record_is_invited(record, clock_now().wall_s) &&
	       secrets_equal(record->invitation, hash, DIGEST_LEN);
}

static enum reason ask_for_first(struct job *job, const struct record *record, bool by_password,
				 struct authority *out)
{
	CLEANUP(typed_wipe) char typed[ANSWER_SIZE] = "";
	const char *wanted = by_password ? "Password" : "Invitation";
	char name[NAME_SIZE];

	if (by_password && record_is_invited(record, clock_now().wall_s))
		wanted = "Invitation or password";
	if (!job_ask(job, ASK_SECRET, typed, "%s for %s: ", wanted,
		     text_escape(job->user.name, name, sizeof(name))))
		return REASON_CANCELLED;
	if (invitation_hash(typed, out->invitation) &&
	    invitation_matches(record, out->invitation)) {
		out->ground = GROUND_INVITATION;
		return REASON_OK;
	}
	if (!by_password)
		return REASON_WRONG_PASSWORD;

	const struct extras *extras = extras_load();
	enum reason reason = extras ? extras->password_check(job, typed) : REASON_HELPER_FAILED;

	if (reason == REASON_OK)
		out->ground = GROUND_PASSWORD;
	return reason;
}

enum reason authority_for_first(struct job *job, const struct record *record, enum first_by by,
				struct authority *out)
{
	enum reason reason = REASON_OK;
	char name[NAME_SIZE];

	*out = (struct authority){0};
	if (change_rule_for(job->config, &job->user, 0).policy.invitation_required) {
		by = FIRST_BY_INVITATION;
		if (!record_is_invited(record, clock_now().wall_s))
			return job_fail(
				job, REASON_NOT_ENROLLED,
				"A first factor needs an invitation here. Ask an administrator "
				"for `stepupctl invite %s`.",
				text_escape(job->user.name, name, sizeof(name)));
	}
	if (by == FIRST_BY_CHECKED_PASSWORD)
		out->ground = GROUND_PASSWORD;
	else
		reason = ask_for_first(job, record, by == FIRST_BY_PASSWORD, out);
	out->proof = (struct proof){.uid = job->user.uid, .boot_ms = clock_now().boot_ms};
	return reason == REASON_OK ? job_check_config(job) : reason;
}

static enum reason refuse_change(struct job *job, const struct change_rule *rule)
{
	unsigned common = rule->policy.factors;
	unsigned enrollable = common & rule->enrolling_factors & ~(unsigned)FACTOR_RECOVERY;
	char factors[FACTORS_SIZE];
	char name[NAME_SIZE];
	char advice[96] = "Ask";

	text_escape(job->user.name, name, sizeof(name));
	if (common == 0)
		return job_fail(job, REASON_NO_USABLE_FACTOR,
				"No factor is allowed by all the services here, so only root can "
				"change credentials. Ask an administrator to run this with `--user "
				"%s`.",
				name);
	if (rule->enrolling_factors != common && enrollable)
		message_format(advice, sizeof(advice), "Add one with `stepupctl enroll %s`, or ask",
			       factors_format(enrollable & -enrollable, factors));
	return job_fail(
		job, REASON_NO_USABLE_FACTOR,
		"Changing credentials takes a factor that all the services here allow (%s), "
		"and you have none. %s an administrator to run this with `--user %s`.",
		factors_format(common, factors), advice, name);
}

/* Leaves a proof in `out`, from a ticket or a challenge. */
static enum reason show_factor(struct job *job, const struct record *record,
			       const struct policy *policy, struct authority *out)
{
	struct facts facts = {.occasion = OCCASION_ELEVATE, .user_known = true};
	struct now now = clock_now();

	tickets_find(job->user.uid, policy->scope, &facts.tickets);

	struct decision decision = policy_decide(policy, &facts, clock_now());

	out->proof = decision.ticket;
	out->proof.boot_ms = now.boot_ms;
	if (decision.verdict == VERDICT_PASS && authority_holds(job, out, record))
		return REASON_OK;
	job_say(job, SAY_TEXT,
		"To change your credentials, first prove one that you already have.");

	enum reason reason = challenge(job, policy, CHALLENGE_TRIES, &out->proof);

	return reason == REASON_PROVED ? gate_keep(job, &out->proof, gate_terminal(job)) : reason;
}

static unsigned factors_held(const struct record *record)
{
	struct enrolment enrolment;

	record_summarize(record, &enrolment);
	return enrolment_factors(&enrolment);
}

/* No grace or kill switch applies here: they waive a proof, not the ownership. */
static enum reason obtain_by_factor(struct job *job, const struct record *record,
				    enum kind enrolling, struct authority *out)
{
	unsigned held = factors_held(record);
	struct change_rule rule = change_rule_for(job->config, &job->user, held);
	struct policy policy = rule.policy;

	out->ground = GROUND_FACTOR;
	/* Someone whose factors have all been ruled out needs one once more, to enrol another. */
	if (!(held & policy.factors) && (kind_factor(enrolling) & policy.factors)) {
		policy.factors = rule.enrolling_factors;
		out->held = held;
	}
	if (!(held & rule.enrolling_factors))
		rule.enrolling_factors = rule.policy.factors;
	if (!(held & policy.factors))
		return refuse_change(job, &rule);
	return show_factor(job, record, &policy, out);
}

enum reason authority_obtain(struct job *job, const struct record *record, enum kind enrolling,
			     struct authority *out)
{
	enum reason reason = REASON_OK;

	*out = (struct authority){0};
	if (job->caller->uid == 0)
		*out = (struct authority){.ground = GROUND_ROOT, .proof = job->caller->admin_proof};
	else if (record_is_enrolled(record))
		reason = obtain_by_factor(job, record, enrolling, out);
	else
		reason = authority_for_first(job, record, FIRST_BY_PASSWORD, out);
	if (reason == REASON_OK)
		job->authorized_by = out->proof.credential;
	return reason;
}

static bool is_honoured(const struct record *record, const struct proof *proof)
{
	uint8_t boot_id[BOOT_ID_LEN];

	return clock_boot_id(boot_id) && record_honours(record, proof, boot_id);
}

/* Not for the user whose lock is held: reading their files again would release it. */
static bool admin_is_honoured(const struct job *job, const struct proof *proof)
{
	CLEANUP(record_free) struct record record = {0};

	return proof->amr == 0 ||
	       ((store_read(&job->actor, &record) == REASON_OK || proof->kind == KIND_NONE) &&
		is_honoured(&record, proof));
}

bool authority_holds(struct job *job, const struct authority *authority,
		     const struct record *record)
{
	const struct proof *proof = &authority->proof;

	switch (authority->ground) {
	case GROUND_ROOT:
		return proof->amr && proof->uid == record->uid ? is_honoured(record, proof)
							       : admin_is_honoured(job, proof);
	case GROUND_PASSWORD:
		return !record_is_enrolled(record) && is_honoured(record, proof);
	case GROUND_INVITATION:
		return !record_is_enrolled(record) && is_honoured(record, proof) &&
		       invitation_matches(record, authority->invitation);
	case GROUND_FACTOR:
		return proof->kind != KIND_NONE && is_honoured(record, proof) &&
		       (authority->held == 0 || (factors_held(record) & ~authority->held) == 0);
	default:
		return false;
	}
}

void authority_origin(const struct authority *authority, const struct record *record,
		      uint8_t out[DIGEST_LEN])
{
	const struct credential *proved = record_find(record, authority->proof.credential);

	if (!proved || authority->proof.uid != record->uid)
		memset(out, 0, DIGEST_LEN);
	else
		memcpy(out, credential_is_recovery(proved) ? proved->origin : proved->fingerprint,
		       DIGEST_LEN);
}

/*
 * Whether the ticket is from the sudo, doas or su that has just started this very command. That
 * proof was given for the change, so it is not asked for twice, however short max_age is.
 */
static bool was_given_for_command(const struct job *job, const struct policy *policy,
				  const struct decision *decision)
{
	struct process process;
	long ticks_per_s = sysconf(_SC_CLK_TCK);

	if (decision->reason != REASON_EXPIRED || decision->age_s >= STARTING_MAX_S ||
	    !(kind_factor(decision->ticket.kind) & policy->factors) || ticks_per_s <= 0 ||
	    !process_read(job->caller->pid, &process))
		return false;

	uint64_t began_ticks = process.id.start_ticks;

	while (process_to_parent(&process) &&
	       (string_starts(process.name, "sudo") || strcmp(process.name, "doas") == 0 ||
		strcmp(process.name, "su") == 0))
		began_ticks = process.id.start_ticks;
	return decision->ticket.boot_ms >= began_ticks * 1000 / (uint64_t)ticks_per_s;
}

/* `admin` is about the admin. Leaves their proof, if the policy asks for one, in `out`. */
static enum reason check_admin(struct job *admin, struct proof *out)
{
	struct policy policy = admin->options.policy;
	struct now now = clock_now();

	/* Whether an admin with no factor may use sudo is for sudo's own stack to say. */
	policy.unenrolled = UNENROLLED_ALLOW;

	struct decision decision = gate_decide(admin, &policy, OCCASION_ELEVATE);

	if (decision.verdict == VERDICT_STEP_UP &&
	    was_given_for_command(admin, &policy, &decision)) {
		decision.verdict = VERDICT_PASS;
		decision.reason = REASON_TICKET;
	}
	gate_audit(admin, "check", &decision);
	if (decision.verdict == VERDICT_PASS) {
		*out = decision.ticket;
		out->boot_ms = now.boot_ms;
	}
	if (decision.verdict != VERDICT_STEP_UP)
		return decision_allows(&decision) ? REASON_OK : decision.reason;

	enum reason reason = challenge(admin, &policy, CHALLENGE_TRIES, out);
	char text[RESULT_TEXT_SIZE];

	if (reason == REASON_CANCELLED)
		return job_fail(admin, reason, "%s", decision_text(&decision, text, sizeof(text)));
	return reason == REASON_PROVED ? gate_keep(admin, out, gate_terminal(admin)) : reason;
}

enum reason authority_of_admin(struct job *job)
{
	struct caller *caller = job->caller;
	struct job admin = *job;
	struct proof proof = {0};

	admin.user = job->actor;
	if (job->actor.uid != caller->cleared_admin ||
	    !admin_is_honoured(job, &caller->admin_proof)) {
		enum reason reason = job->actor.uid == 0 ? REASON_OK : check_admin(&admin, &proof);

		if (reason != REASON_OK)
			return job_fail(job, reason,
					"%s If your own factors are lost or do not work, run "
					"`stepupctl bypass` as root first.",
					job_explain(&admin, reason));
		caller->cleared_admin = job->actor.uid;
		caller->admin_proof = proof;
	}
	job->authorized_by = caller->admin_proof.credential;
	return REASON_OK;
}
