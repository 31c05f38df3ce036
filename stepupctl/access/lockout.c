#include "lockout.h"

#include "../cli/helper.h"
#include "../pam/dir.h"
#include "../system/login_methods.h"
#include "policy/facts.h"
#include "policy/userlist.h"

static struct enrolment ask_for_enrolment(enum op op, const struct account *user)
{
	struct request request = request_for(op);
	struct result result;

	request.user = *user;
	request.flags = REQUEST_TRY_SECRETS;
	if (helper_call(&request, NULL, &result) != REASON_OK)
		return (struct enrolment){.state = ENROLMENT_FAULT, .fault = result.reason};
	return result.enrolment;
}

struct enrolment enrolment_look_up(const struct account *user)
{
	return ask_for_enrolment(OP_LOOKUP, user);
}

static bool is_local(const struct config *config, const struct account *user)
{
	struct options options;

	config_options(config, NULL, &options);
	return userlist_includes(options.fleet.local, user) == MEMBERSHIP_YES;
}

bool change_moves(const struct config *now, const struct config *then, const struct account *user)
{
	return is_local(now, user) != is_local(then, user);
}

struct enrolment enrolment_after_change(const struct config *now, const struct config *then,
					const struct account *user)
{
	return ask_for_enrolment(change_moves(now, then, user) ? OP_FLEET_TRY_MOVE : OP_LOOKUP,
				 user);
}

struct decision lockout_decide_given(const struct policy *policy, const struct account *user,
				     enum occasion occasion, const struct enrolment *enrolment)
{
	struct facts facts = {.occasion = occasion, .enrolment = *enrolment};

	facts_gather(policy, user, NULL, &facts);
	facts.tickets = (struct found_tickets){0}; /* A ticket will have run out by tomorrow. */
	return policy_decide(policy, &facts, clock_now());
}

struct decision lockout_decide(const struct policy *policy, const struct account *user,
			       enum occasion occasion)
{
	struct enrolment enrolment = enrolment_look_up(user);

	return lockout_decide_given(policy, user, occasion, &enrolment);
}

enum occasion app_occasion(const struct app *app)
{
	if (app_needs(app, TYPE_PASSWORD))
		return OCCASION_PASSWORD_CHANGE;
	return app->elevates ? OCCASION_ELEVATE : OCCASION_LOGIN;
}

/* For a first factor the strictest service counts. */
static bool needs_invitation(const struct config *config)
{
	struct options options;

	config_options(config, NULL, &options);
	for (const struct setting *s = config->first; s && !options.policy.invitation_required;
	     s = s->next)
		config_options(config, s->service, &options);
	return options.policy.invitation_required;
}

bool lockout_follows_reset(const struct account *admin)
{
	/* Any grace period may have run out long ago. */
	const struct enrolment none = {.state = ENROLMENT_NONE,
				       .first_seen_s = 1,
				       .needs_invitation =
					       enrolment_look_up(admin).needs_invitation};
	CLEANUP(changes_free) struct changes files = {0};
	CLEANUP(config_free) struct config config = {0};
	bool has_password = login_methods_find(admin, NULL).has_password;

	config_load(&config);
	if (has_password && !none.needs_invitation && !needs_invitation(&config))
		return false;
	for (const struct app *app = apps; app->services[0]; app++) {
		struct options options;

		config_options(&config, app->services[0], &options);

		struct decision d =
			lockout_decide_given(&options.policy, admin, OCCASION_ELEVATE, &none);

		if (app->reaches_root && !decision_allows(&d) &&
		    app_has_rule(&files, app, rule_is_ours))
			return true;
	}
	return false;
}
