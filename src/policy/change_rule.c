#include "policy/change_rule.h"

#include "base/paths.h"
#include "policy/userlist.h"

#include <string.h>

enum {
	CHANGE_MAX_AGE_S = 15 * 60
};

struct builder {
	const struct config *config;
	const struct account *user;
	unsigned held;
	struct change_rule rule;
	bool asked;
};

static void narrow_factors(struct builder *b, unsigned factors)
{
	b->rule.policy.factors &= factors;
	if (factors & b->held)
		b->rule.enrolling_factors &= factors;
}

static void tighten(struct builder *b, const struct policy *section)
{
	struct policy *policy = &b->rule.policy;

	if (section->max_age_s < policy->max_age_s)
		policy->max_age_s = section->max_age_s;
	if (section->scope < policy->scope)
		policy->scope = section->scope;
	narrow_factors(b, section->factors);
}

/* Someone outside `users` is asked too, when they give the password of an account that is in it. */
static bool may_ask_for_target(const struct policy *policy, const char *service)
{
	static const struct account root = {.name = "root"};

	if (!service || strcmp(service, "sshd") == 0 || strcmp(service, "login") == 0)
		return false;
	return strcmp(service, "su") == 0 || strcmp(service, "su-l") == 0 ||
	       userlist_includes(policy->users, &root) != MEMBERSHIP_NO;
}

static bool covers(const struct policy *policy, const char *service, const struct account *user)
{
	return (userlist_includes(policy->users, user) != MEMBERSHIP_NO ||
		may_ask_for_target(policy, service)) &&
	       userlist_includes(policy->exempt, user) != MEMBERSHIP_YES;
}

static void add_section(struct builder *b, const char *service)
{
	struct options options;

	config_options(b->config, service, &options);
	if (!covers(&options.policy, service, b->user))
		return;
	/* Under warn too: that is when people enrol. */
	b->rule.policy.invitation_required |= options.policy.invitation_required;
	if (options.policy.enforcement == ENFORCEMENT_ENFORCE) {
		tighten(b, &options.policy);
		b->asked = true;
	}
}

struct change_rule change_rule_for(const struct config *config, const struct account *user,
				   unsigned held, struct change_floor floor)
{
	struct builder b = {
		.config = config,
		.user = user,
		.held = held,
		.rule.policy = {.max_age_s = CHANGE_MAX_AGE_S,
				.scope = SCOPE_USER,
				.factors = FACTOR_ALL},
		.rule.enrolling_factors = FACTOR_ALL,
	};
	struct options own;

	add_section(&b, NULL);
	add_section(&b, "su");
	for (const struct setting *s = config->first_read; s; s = s->next_read) {
		if (config_opens_service(config, s))
			add_section(&b, s->service);
	}
	/* An exemption or `warn` waives a proof at sudo, and not the proof of owning the account.
	 */
	config_options(config, OWN_SERVICE, &own);
	if (!b.asked)
		tighten(&b, &own.policy);
	narrow_factors(&b, FACTOR_ALL & ~floor.ruled_out);
	b.rule.policy.invitation_required |=
		own.policy.invitation_required || floor.invitation_required;
	if (b.rule.policy.invitation_required)
		b.rule.enrolling_factors = b.rule.policy.factors;
	return b.rule;
}
