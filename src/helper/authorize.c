#include "helper/authorize.h"

#include "base/text.h"
#include "factors/recovery/recovery.h"
#include "helper/backend.h"
#include "helper/loader.h"
#include "helper/local.h"
#include "helper/prove.h"
#include "helper/tickets.h"
#include "policy/change_rule.h"

static enum reason ask_for_first(struct job *job, const struct snapshot *snapshot, bool by_password,
				 struct authorization *out)
{
	CLEANUP(typed_wipe) char typed[ANSWER_SIZE] = "";
	const char *wanted = by_password ? "Password" : "Invitation";
	char name[NAME_SIZE];

	if (by_password && snapshot->enrolment.invited)
		wanted = "Invitation or password";
	if (!conv_ask(&job->conv, ASK_SECRET, typed, "%s for %s: ", wanted,
		      text_escape(job->user.name, name, sizeof(name))))
		return REASON_CANCELLED;

	/* What may be a password is not sent to a fleet's server, even as a hash. */
	bool may_be_token =
		!snapshot->from_fleet || !by_password || recovery_code_is_grouped(typed);
	enum reason reason = may_be_token && invitation_hash(typed, out->invitation)
				     ? backend_check_invitation(job, snapshot, out->invitation)
				     : REASON_WRONG_PASSWORD;

	if (reason == REASON_OK) {
		out->by = AUTHORIZED_BY_INVITATION;
		return REASON_OK;
	}
	explicit_bzero(out->invitation, sizeof(out->invitation));
	if (reason == REASON_WRONG_PASSWORD && by_password)
		reason = extras_check_password(&job->conv, typed);
	if (reason == REASON_OK)
		out->by = AUTHORIZED_BY_PASSWORD;
	return reason;
}

enum reason authorize_first(struct job *job, const struct snapshot *snapshot, enum first_by by,
			    struct authorization *out)
{
	enum reason reason = REASON_OK;
	char name[NAME_SIZE];

	*out = (struct authorization){0};
	if (change_rule_for(job->config, &job->user, 0, snapshot->floor)
		    .policy.invitation_required) {
		by = FIRST_BY_INVITATION;
		if (!snapshot->enrolment.invited)
			return job_fail(
				job, REASON_NOT_ENROLLED,
				"A first factor needs an invitation here. Ask an administrator "
				"for `stepupctl invite %s`.",
				text_escape(job->user.name, name, sizeof(name)));
	}
	if (by == FIRST_BY_CHECKED_PASSWORD)
		out->by = AUTHORIZED_BY_PASSWORD;
	else
		reason = ask_for_first(job, snapshot, by == FIRST_BY_PASSWORD, out);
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

static bool find_ticket(const struct job *job, const struct record *record,
			const struct policy *policy, struct authorization *out)
{
	struct facts facts = {.occasion = OCCASION_ELEVATE, .user_known = true};
	struct auth_env env = local_clocks();

	tickets_find(job->user.uid, policy->scope, &facts.tickets);

	struct decision decision = policy_decide(policy, &facts, clock_now());

	out->proof = decision.ticket;
	out->proof.boot_ms = env.now.boot_ms;
	return decision.verdict == VERDICT_PASS && authorization_holds(&env, out, record);
}

/* Neither a grace period nor a bypass applies: they waive a proof at a login, not for a change. */
static enum reason authorize_by_factor(struct job *job, const struct snapshot *snapshot,
				       struct change *change)
{
	struct authorization *out = &change->authorization;
	unsigned held = enrolment_factors(&snapshot->enrolment);
	struct change_rule rule = change_rule_for(job->config, &job->user, held, snapshot->floor);
	struct policy policy = rule.policy;

	*out = (struct authorization){.by = AUTHORIZED_BY_FACTOR};
	/* Someone whose factors have all been ruled out needs one once more, to enrol another. */
	if (!(held & policy.factors) && (kind_factor(change->factor.kind) & policy.factors)) {
		policy.factors = rule.enrolling_factors;
		out->held = held;
	}
	if (!(held & rule.enrolling_factors))
		rule.enrolling_factors = rule.policy.factors;
	if (!(held & policy.factors))
		return refuse_change(job, &rule);
	/* A fleet's server takes only a proof that it has verified for this very change. */
	if (!snapshot->from_fleet && find_ticket(job, &snapshot->record, &policy, out))
		return REASON_OK;
	conv_say(&job->conv, "To change your credentials, first prove one that you already have.");
	job->purpose = change;

	enum reason reason = prove(job, &policy, CHALLENGE_TRIES, &out->proof);

	job->purpose = NULL;
	return reason == REASON_PROVED ? try_issue_tickets(job, &out->proof, terminal_anchors(job))
				       : reason;
}

struct authorization authorization_of_root(const struct job *job)
{
	return (struct authorization){.by = AUTHORIZED_BY_ROOT, .proof = job->caller->admin_proof};
}

/* Refuses at once what a fleet's server would refuse this host in the end. */
static enum reason authorize_host(struct job *job, const struct snapshot *snapshot)
{
	enum role needed = job->caller->uid == 0 && !job->for_module ? ROLE_ADMIN : ROLE_ENROLL;

	if (!snapshot->from_fleet || snapshot->role >= needed)
		return REASON_OK;
	return job_fail(
		job, REASON_NOT_PERMITTED,
		"%s can be %s only on a host of the fleet that has the role %s. This one "
		"has the role %s.",
		snapshot->enrolment.state == ENROLMENT_ACTIVE ? "Credentials" : "A second factor",
		snapshot->enrolment.state == ENROLMENT_ACTIVE ? "changed" : "set up",
		needed == ROLE_ADMIN ? "admin" : "enroll or admin", role_name(snapshot->role));
}

enum reason authorize(struct job *job, const struct snapshot *snapshot, struct change *change)
{
	enum reason reason = authorize_host(job, snapshot);

	if (reason != REASON_OK)
		return reason;
	if (job->caller->uid == 0)
		change->authorization = authorization_of_root(job);
	else if (snapshot->enrolment.state == ENROLMENT_ACTIVE)
		reason = authorize_by_factor(job, snapshot, change);
	else
		reason = authorize_first(job, snapshot, FIRST_BY_PASSWORD, &change->authorization);
	if (reason == REASON_OK)
		job->authorized_by = change->authorization.proof.credential;
	return reason;
}

enum reason make_change(struct job *job, const struct change *change, struct change_result *out,
			struct snapshot *after)
{
	const char *note = NULL;

	*out = change_subject(change);

	enum reason reason = backend_change(job, change, out, after);

	if (reason == REASON_OK) {
		job->result.changed = out->effect != CHANGED_NOTHING;
		job->result.count = out->count;
		if (!job->result.changed)
			note = "unchanged";
		else if (change->type == CHANGE_REVOKE && out->count > 0)
			note = "with the recovery codes";
	}
	return job_finish(job, reason, (struct event_detail){out->kind, out->credential, note});
}
