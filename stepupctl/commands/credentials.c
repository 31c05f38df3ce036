/* The commands for existing credentials: list and revoke. */
#include "../cli/commands.h"
#include "../cli/helper.h"
#include "../cli/output.h"
#include "../cli/terminal.h"

#include <unistd.h>

#define ROW "%-8s  %-7s  %-7s  %-10.10s  %-20s  %s\n"

enum {
	DESCENDANTS_MAX = 32 /* As many as can be active. */
};

struct table {
	json_t *rows; /* NULL when printing text. */
	size_t count;
	int64_t codes_created_s; /* Of the newest active set of recovery codes. */
};

static json_t *row_json(const struct listing *listing, const char *id, const char *status)
{
	char origin[ID_SIZE];

	return json_pack("{s:s, s:s, s:o, s:s, s:o, s:o, s:o, s:s?}", "id", id, "kind",
			 kind_name(listing->kind), "label", json_text(listing->label), "status",
			 status, "created_at", json_time(listing->created_s), "last_used_at",
			 json_time(listing->last_used_s), "revoked_at",
			 json_time(listing->revoked_s), "authorized_by",
			 listing->origin ? id_format(listing->origin, origin) : NULL);
}

static void table_add(struct table *table, const struct listing *listing)
{
	const char *status = listing->revoked_s == 0 ? "active" : "revoked";
	char id[ID_SIZE];
	char created[TIME_SIZE];
	char used[TIME_SIZE] = "never";

	id_format(listing->id, id);
	if (table->rows) {
		json_add(table->rows, row_json(listing, id, status));
		return;
	}
	if (table->count++ == 0)
		printf(ROW, "ID", "KIND", "STATUS", "CREATED", "LAST USED", "LABEL");
	if (listing->last_used_s != 0)
		time_format(listing->last_used_s, used);
	printf(ROW, id, kind_name(listing->kind), status, time_format(listing->created_s, created),
	       used, SHOWN(listing->label));
}

static bool take_listing(void *context, struct reader *item)
{
	struct table *table = context;
	struct listing listing;

	get_listing(item, &listing);
	if (!reader_done(item))
		return false;
	if (kind_factor(listing.kind) != FACTOR_RECOVERY)
		table_add(table, &listing);
	else if (listing.revoked_s == 0 && listing.created_s > table->codes_created_s)
		table->codes_created_s = listing.created_s;
	return true;
}

static enum status list(const struct invocation *invocation)
{
	json_auto_t *rows = invocation->json ? json_array() : NULL;
	struct table table = {.rows = rows};
	struct request request = helper_request(OP_LIST);
	struct result result;
	enum status status =
		helper_choose_user(invocation, flag_value(invocation, "user"), &request);

	if (status == STATUS_DONE)
		status = helper_run(invocation, &request, &(struct receiver){take_listing, &table},
				    &result);
	if (status != STATUS_DONE)
		return status;

	uint32_t left = result.enrolment.recovery_left;
	char made[TIME_SIZE + 32] = "";
	char date[TIME_SIZE];

	if (table.codes_created_s != 0)
		message_format(made, sizeof(made), " The set was made on %s.",
			       time_format(table.codes_created_s, date));
	if (invocation->json)
		print_json(json_pack("{s:O, s:i, s:o}", "credentials", rows, "recovery_code_count",
				     (int)left, "recovery_codes_created_at",
				     json_time(table.codes_created_s)));
	else if (result.enrolment.state != ENROLMENT_ACTIVE)
		print_text("%s has no second factor. `stepupctl enroll` adds one.",
			   SHOWN(request.user.name));
	else
		print_text("%u recovery code%s left.%s%s", left, plural(left), made,
			   left <= 3 ? " `stepupctl recovery` makes a new set." : "");
	return STATUS_DONE;
}

const struct command command_list = {
	.name = "list",
	.summary = "Show your credentials",
	.flags = {FLAG_USER},
	.run = list,
};

/* The active factors that a revoked one authorized, directly or through others. */
struct descendants {
	struct listing listings[DESCENDANTS_MAX];
	size_t count;
};

static bool take_descendant(void *context, struct reader *item)
{
	struct descendants *descendants = context;

	if (descendants->count == DESCENDANTS_MAX)
		return false;
	get_listing(item, &descendants->listings[descendants->count++]);
	return reader_done(item);
}

static void print_revoked(const struct request *request, const struct result *result,
			  const struct descendants *descendants)
{
	char id[ID_SIZE];
	char user[SHOWN_SIZE] = "";
	struct table table = {0};

	if (request->user.uid != getuid())
		message_format(user, sizeof(user), " --user %s", SHOWN(request->user.name));
	id_format(request->credential, id);
	if (result->changed)
		printf("Revoked %s, and the tickets issued for it.\n", id);
	else
		printf("%s was already revoked.\n", id);
	if (result->count > 0 && result->enrolment.state == ENROLMENT_ACTIVE)
		print_text(
			"The recovery codes that were made with it no longer work. Make new ones "
			"with `stepupctl recovery%s`.",
			user);
	if (descendants->count > 0)
		print_text("These factors were added with it, and still work. Revoke any that you "
			   "do not recognize with `stepupctl revoke ID%s`:",
			   user);
	for (size_t i = 0; i < descendants->count; i++)
		table_add(&table, &descendants->listings[i]);
}

static json_t *revoked_json(const struct request *request, const struct result *result,
			    const struct descendants *descendants)
{
	struct table table = {.rows = json_array()};
	char id[ID_SIZE];

	for (size_t i = 0; table.rows && i < descendants->count; i++)
		table_add(&table, &descendants->listings[i]);
	return json_pack("{s:s, s:s, s:b, s:b, s:o}", "id", id_format(request->credential, id),
			 "status", "revoked", "changed", result->changed, "recovery_codes_revoked",
			 result->count > 0, "descendants", table.rows);
}

static enum status revoke_credential(const struct invocation *invocation)
{
	struct request request = helper_request(OP_REVOKE);
	struct result result;
	struct descendants descendants = {0};
	const struct receiver receiver = {take_descendant, &descendants};

	if (!id_parse(invocation->operands[0], &request.credential))
		return fail_usage(invocation, "An id is eight hex digits, from `stepupctl list`.");

	enum status status =
		helper_choose_user(invocation, flag_value(invocation, "user"), &request);

	if (status != STATUS_DONE)
		return status;
	if (flag_given(invocation, "yes") ||
	    (getuid() == 0 && request.user.uid != 0 && request.user.uid != request.actor))
		request.flags = REQUEST_FORCE;
	if (helper_call(&request, &receiver, &result) == REASON_LAST_FACTOR &&
	    terminal_confirm(
		    "This is your last factor, and the recovery codes go with it. Until you enrol\n"
		    "another, sudo and logins may refuse you. Revoke it?")) {
		request.flags = REQUEST_FORCE;
		(void)helper_call(&request, &receiver, &result);
	}
	if (result.reason != REASON_OK)
		return fail(invocation, result.reason, "%s", result_text(&result));
	if (invocation->json)
		print_json(revoked_json(&request, &result, &descendants));
	else
		print_revoked(&request, &result, &descendants);
	if (result.enrolment.state == ENROLMENT_NONE)
		show_error(
			"%s has no second factor now. Run `stepupctl enroll` before logging out.",
			request.user.name);
	return STATUS_DONE;
}

const struct command command_revoke = {
	.name = "revoke",
	.operands = "ID",
	.operands_min = 1,
	.operands_max = 1,
	.summary = "Remove one credential, and the tickets issued for it",
	.flags = {{"yes", NULL, "do not ask, even if it is your last factor"}, FLAG_USER},
	.run = revoke_credential,
};
