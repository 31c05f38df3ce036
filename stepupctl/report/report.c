/* `report`: combines the store, the policy and the log, for each account. */
#include "../access/lockout.h"
#include "../cli/commands.h"
#include "../cli/helper.h"
#include "../cli/output.h"
#include "../cli/xalloc.h"
#include "../config/check.h"
#include "../config/values.h"
#include "../fleet/query.h"
#include "base/paths.h"
#include "central_log.h"
#include "common/audit.h"
#include "holdings.h"
#include "members.h"
#include "policy/bypass.h"
#include "report_print.h"
#include "users.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/utsname.h>

enum {
	PERIOD_DEFAULT_S = 30 * 24 * 60 * 60
};

/* The policy of one [service], or of none. */
struct scope {
	const char *service;
	struct policy policy;
	struct members users;
	struct members exempt;
};

/* What the report can see. */
enum reach {
	REACH_MACHINE,
	REACH_MEMBER, /* This machine's accounts, with their credentials in the fleet. */
	REACH_FLEET,
};

struct report_data {
	enum reach reach;
	struct now now;
	struct config config;
	json_t *services;     /* From values_by_service. */
	struct scope *scopes; /* The first is [policy] itself. */
	size_t scope_count;
	struct user_table table;
	json_int_t required;
	json_int_t enrolled;
	bool incomplete;
};

static void report_data_free(struct report_data *data)
{
	for (size_t i = 0; i < data->scope_count; i++) {
		members_free(&data->scopes[i].users);
		members_free(&data->scopes[i].exempt);
	}
	free(data->scopes);
	user_table_free(&data->table);
	json_decref(data->services);
	config_free(&data->config);
}

static void add_members(struct user_table *table, const char *list, struct members *members)
{
	members_resolve(list, members);
	for (void *at = json_object_iter(members->names); at;
	     at = json_object_iter_next(members->names, at))
		user_table_add_account(table, json_object_iter_key(at));
}

static void add_scope(struct report_data *data, const char *service)
{
	struct options options;

	config_options(&data->config, service, &options);
	data->scopes = array_grow(data->scopes, data->scope_count, sizeof(*data->scopes));

	struct scope *scope = &data->scopes[data->scope_count++];

	*scope = (struct scope){.service = service, .policy = options.policy};
	/* The question is who is ready for a second factor, whether or not one is asked for yet. */
	scope->policy.enforcement = ENFORCEMENT_ENFORCE;
	scope->policy.password_is_enough = false;
	add_members(&data->table, scope->policy.users, &scope->users);
	add_members(&data->table, scope->policy.exempt, &scope->exempt);
}

static void look_up(struct report_data *data, struct user_row *user)
{
	bool asks = user->exists && (user->has_record || data->reach == REACH_MEMBER);
	struct result result;

	if (!asks && !user->in_fleet)
		user->holdings = (struct holdings){.enrolment.state = ENROLMENT_NONE,
						   .credentials = json_array()};
	if (!asks || holdings_look_up(user, &result))
		return;
	if (!data->incomplete)
		show_error("%s", result_text(&result));
	data->incomplete = true;
}

/* What the policy would decide for a login. */
static enum reason login_reason(const struct report_data *data, const struct scope *scope,
				const struct user_row *user, const struct enrolment *enrolment)
{
	const struct account *account = &user->account;

	if (!user->exists && !user->in_fleet)
		return REASON_UNKNOWN_USER;
	/* Which policy applies to them is for the hosts on which they have an account. */
	if (!user->exists)
		return policy_decide(&scope->policy,
				     &(struct facts){.user_known = true, .enrolment = *enrolment},
				     data->now)
			.reason;

	bool listed = passwd_cache_lists(&data->table.accounts, account->uid);
	struct facts facts = {
		.occasion = OCCASION_LOGIN,
		.user_known = true,
		.not_covered = members_include(&scope->users, account, listed) == MEMBERSHIP_NO,
		.exempt = members_include(&scope->exempt, account, listed) == MEMBERSHIP_YES,
		.enrolment = *enrolment,
	};

	return policy_decide(&scope->policy, &facts, data->now).reason;
}

static json_t *status_new(enum reason reason)
{
	if (reason == REASON_UNENROLLED_ALLOWED)
		reason = REASON_NOT_ENROLLED;
	return json_string(reason == REASON_LOGIN ? "enrolled" : reason_name(reason));
}

/* Adds the status, and those of the services where it differs. Updates the enrolment totals. */
static void put_status(struct report_data *data, const struct user_row *user,
		       const struct enrolment *enrolment, json_t *row)
{
	json_t *services = json_object();
	int64_t deadline_s = 0;
	bool required = false;

	for (size_t i = 0; i < data->scope_count; i++) {
		const struct scope *scope = &data->scopes[i];
		enum reason reason = login_reason(data, scope, user, enrolment);
		json_auto_t *status = status_new(reason);
		int64_t ends_s = enrolment->first_seen_s + scope->policy.grace_s;

		if (!scope->service)
			json_put(row, "status", json_incref(status));
		else if (!json_equal(status, json_object_get(row, "status")))
			json_put(services, scope->service, json_incref(status));
		if (reason == REASON_GRACE && enrolment->first_seen_s != 0 &&
		    (deadline_s == 0 || ends_s < deadline_s))
			deadline_s = ends_s;
		required |= reason != REASON_UNKNOWN_USER && reason != REASON_NOT_COVERED &&
			    reason != REASON_EXEMPT;
	}
	json_put(row, "services", services);
	json_put(row, "grace_ends_at", json_time(deadline_s));
	data->required += required;
	data->enrolled += required && enrolment->state == ENROLMENT_ACTIVE;
}

static json_t *put_counters(json_t *object, const uint64_t counters[COUNTER_COUNT])
{
	for (size_t i = 0; i < COUNTER_COUNT; i++)
		json_put(object, counter_names[i], json_integer((json_int_t)counters[i]));
	return object;
}

static json_t *account_new(struct report_data *data, struct user_row *user)
{
	uid_t uid = user->account.uid;
	json_t *row = json_pack("{s:o, s:o}", "user", json_text(user->account.name), "uid",
				uid == UID_NONE ? json_null() : json_integer(uid));
	const struct holdings *holdings = &user->holdings;

	look_up(data, user);
	put_status(data, user, &holdings->enrolment, row);
	json_put(row, "invited", json_boolean(holdings->enrolment.invited));
	json_put(row, "credentials", json_incref(holdings->credentials));
	json_put(row, "last_used_at", json_time(holdings->last_used_s));
	json_put(row, "recovery_codes_left", json_integer(holdings->enrolment.recovery_left));
	put_counters(row, user->counters);
	json_put(row, "last_would_refuse",
		 user->last_would_refuse ? json_incref(user->last_would_refuse) : json_null());
	return row;
}

/* {KEY: VALUE} for the [policy] keys among `rows`. */
static json_t *policy_new(const json_t *rows)
{
	json_t *policy = json_object();

	for (size_t i = 0; i < json_array_size(rows); i++) {
		const json_t *row = json_array_get(rows, i);

		if (strcmp(value_part(row, "section"), "policy") == 0)
			json_put(policy, value_part(row, "key"),
				 json_string(value_part(row, "value")));
	}
	return policy;
}

static void put_policy(const struct report_data *data, json_t *report)
{
	json_auto_t *rows = values_in_force(&data->config, NULL);
	json_t *services = json_object();
	struct bypass bypass;

	for (void *at = json_object_iter(data->services); at;
	     at = json_object_iter_next(data->services, at))
		json_put(services, json_object_iter_key(at),
			 policy_new(json_object_iter_value(at)));
	bypass_read(data->now.wall_s, &bypass);
	json_put(report, "policy", policy_new(rows));
	json_put(report, "services", services);
	json_put(report, "mistakes", config_list_errors(&data->config));
	json_put(report, "bypass_active", json_boolean(bypass.state == BYPASS_ON));
}

static json_t *report_new(struct report_data *data, const struct log_reader *log)
{
	json_t *accounts = json_array();
	struct utsname machine = {0};

	for (size_t i = 0; i < data->table.count; i++)
		json_add(accounts, account_new(data, &data->table.rows[i]));
	data->incomplete |= log->incomplete;
	(void)uname(&machine);

	/* Rounded down: 100 must mean everyone. */
	json_t *percent = data->required > 0 ? json_integer(100 * data->enrolled / data->required)
					     : json_null();
	json_t *report = json_pack(
		"{s:o, s:o, s:s, s:b, s:I, s:{s:I, s:I, s:o}}", "host", json_text(machine.nodename),
		"generated_at", json_time(data->now.wall_s), "since",
		time_format(log->since_s, (char[TIME_SIZE]){0}), "complete", !data->incomplete,
		"damaged_log_lines", (json_int_t)log->damaged, "enrollment", "required",
		data->required, "enrolled", data->enrolled, "percent", percent);

	json_put(report, "fleet", json_boolean(data->reach == REACH_FLEET));
	put_policy(data, report);
	json_put(report, "totals", put_counters(json_object(), data->table.counters));
	json_put(report, "bypasses", json_incref(data->table.bypasses));
	json_put(report, "accounts", accounts);
	return report;
}

static enum reason add_fleet(struct report_data *data, struct result *result)
{
	struct fleet_info info;
	struct options options;

	if (fleet_info_read(&info, result) != REASON_OK || !info.joined)
		return result->reason;
	config_options(&data->config, NULL, &options);
	data->reach = REACH_FLEET;
	if (holdings_add_fleet(&data->table, options.fleet.local, result) != REASON_NOT_PERMITTED)
		return result->reason;
	data->reach = REACH_MEMBER;
	return REASON_OK;
}

/* The central log has the challenges of the fleet's people, on this host too. */
static bool take_own_event(void *table, const struct log_line *line)
{
	const struct user_row *user = user_table_by_name(table, log_field(line, "user"));

	return (user && user->in_fleet && strcmp(log_field(line, "event"), "challenge") == 0) ||
	       user_table_take_event(table, line);
}

static enum status report(const struct invocation *invocation)
{
	CLEANUP(report_data_free) struct report_data data = {.now = clock_now()};
	struct result listed;
	struct log_reader log = {
		.since_s = data.now.wall_s - PERIOD_DEFAULT_S,
		.take = take_own_event,
		.context = &data.table,
	};

	if (invocation->json && flag_given(invocation, "csv"))
		return fail_usage(invocation, "Choose one of --json and --csv.");
	if (!flag_since(invocation, &log.since_s))
		return STATUS_USAGE;
	config_load(&data.config);
	user_table_start(&data.table);
	if (helper_list_store(user_table_add_record, &data.table, &listed) != REASON_OK ||
	    add_fleet(&data, &listed) != REASON_OK)
		return fail(invocation, listed.reason, "%s", result_text(&listed));
	data.services = values_by_service(&data.config);
	add_scope(&data, NULL);
	for (void *at = json_object_iter(data.services); at;
	     at = json_object_iter_next(data.services, at))
		add_scope(&data, json_object_iter_key(at));
	audit_flush_suppressed();
	log_read(&log, AUDIT_DIR);
	log.take = user_table_take_event;
	if (data.reach == REACH_FLEET &&
	    central_log_read(&log, NULL, "challenge", &listed) != REASON_OK)
		return fail(invocation, listed.reason, "%s", result_text(&listed));
	user_table_sort(&data.table);

	json_auto_t *result = report_new(&data, &log);

	if (invocation->json)
		print_json(json_incref(result));
	else if (flag_given(invocation, "csv"))
		report_print_csv(result);
	else
		report_print_text(result);
	return data.incomplete ? STATUS_FAULT : STATUS_DONE;
}

const struct command command_report = {
	.name = "report",
	.for_root = true,
	.summary = "Show who is enrolled with what, the policy, and what happened lately",
	.details =
		"Lists the accounts with a login shell that NSS lists, and anyone who has a\n"
		"record, is named by the policy or is in the period's log. A status is enrolled,\n"
		"not_enrolled, grace, exempt, not_covered, no_usable_factor, unknown_user (the\n"
		"account is gone) or a fault of the record, as it would be under `enforce`.\n"
		"Users who passed only because of `enforcement = warn` are listed at the end.\n\n"
		"TIME is a span before now (90m, 7d), or a date or time in UTC (2030-01-31).\n"
		"The exit status is 3 if some of the log or the store could not be read.",
	.flags = {{"since", "TIME", "count events from then on (default 30d)"},
		  {"csv", NULL, "print one row for each account, for a spreadsheet"}},
	.run = report,
};
