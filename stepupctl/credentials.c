/* The commands about credentials that exist: list and revoke. */
#include "commands.h"
#include "helper.h"
#include "output.h"
#include "terminal.h"

#include <unistd.h>

#define ROW "%-8s  %-7s  %-7s  %-10.10s  %-20s  %s\n"

struct table {
	json_t *rows; /* NULL when printing text. */
	size_t count;
};

static void print_row(const struct listing *listing, const char *id, const char *status)
{
	char created[TIME_SIZE];
	char used[TIME_SIZE] = "never";

	if (listing->last_used_s != 0)
		time_format(listing->last_used_s, used);
	printf(ROW, id, kind_name(listing->kind), status, time_format(listing->created_s, created),
	       used, SHOWN(listing->label));
}

static bool take_listing(void *context, struct reader *item)
{
	struct table *table = context;
	struct listing listing;
	char id[ID_SIZE];

	get_listing(item, &listing);
	if (!reader_done(item) || kind_factor(listing.kind) == FACTOR_RECOVERY)
		return reader_done(item);

	const char *status = listing.revoked_s == 0 ? "active" : "revoked";

	id_format(listing.id, id);
	if (table->rows) {
		json_add(table->rows,
			 json_pack("{s:s, s:s, s:o, s:s, s:o, s:o, s:o}", "id", id, "kind",
				   kind_name(listing.kind), "label", json_text(listing.label),
				   "status", status, "created_at", json_time(listing.created_s),
				   "last_used_at", json_time(listing.last_used_s), "revoked_at",
				   json_time(listing.revoked_s)));
		return true;
	}
	if (table->count++ == 0)
		printf(ROW, "ID", "KIND", "STATUS", "CREATED", "LAST USED", "LABEL");
	print_row(&listing, id, status);
	return true;
}

static enum status list(const struct invocation *invocation)
{
	CLEANUP(json_release) json_t *rows = invocation->json ? json_array() : NULL;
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

	if (invocation->json)
		print_json(json_pack("{s:O, s:i}", "credentials", rows, "recovery_code_count",
				     (int)left));
	else if (result.enrolment.state != ENROLMENT_ACTIVE)
		printf("%s has no second factor. `stepupctl enroll` adds one.\n",
		       SHOWN(request.user.name));
	else
		printf("%u recovery code%s left.%s\n", left, plural(left),
		       left <= 3 ? " `stepupctl recovery` makes a new set." : "");
	return STATUS_DONE;
}

const struct command command_list = {
	.name = "list",
	.summary = "Show your credentials",
	.flags = {FLAG_USER},
	.run = list,
};

static enum status revoke_credential(const struct invocation *invocation)
{
	struct request request = helper_request(OP_REVOKE);
	struct result result;
	char id[ID_SIZE];

	if (!id_parse(invocation->operands[0], &request.credential))
		return fail_usage(invocation, "An id is eight hex digits, from `stepupctl list`.");

	enum status status =
		helper_choose_user(invocation, flag_value(invocation, "user"), &request);

	if (status != STATUS_DONE)
		return status;
	if (flag_given(invocation, "yes") ||
	    (getuid() == 0 && request.user.uid != 0 && request.user.uid != request.actor))
		request.flags = REQUEST_FORCE;
	if (helper_call(&request, NULL, &result) == REASON_LAST_FACTOR &&
	    terminal_confirm(
		    "This is your last factor, and the recovery codes go with it. Until you enrol\n"
		    "another, sudo and logins may refuse you. Revoke it?")) {
		request.flags = REQUEST_FORCE;
		(void)helper_call(&request, NULL, &result);
	}
	if (result.reason != REASON_OK)
		return fail(invocation, result.reason, "%s", result_text(&result));
	id_format(request.credential, id);
	if (invocation->json)
		print_json(json_pack("{s:s, s:s, s:b}", "id", id, "status", "revoked", "changed",
				     result.changed));
	else if (!result.changed)
		printf("%s was already revoked.\n", id);
	else
		printf("Revoked %s, and the tickets that it earned.\n", id);
	if (result.enrolment.state == ENROLMENT_NONE)
		complain("%s has no second factor now. Run `stepupctl enroll` before logging out.",
			 request.user.name);
	return STATUS_DONE;
}

const struct command command_revoke = {
	.name = "revoke",
	.operands = "ID",
	.operands_min = 1,
	.operands_max = 1,
	.summary = "Remove one credential, and the tickets that it earned",
	.flags = {{"yes", NULL, "do not ask, even if it is your last factor"}, FLAG_USER},
	.run = revoke_credential,
};
