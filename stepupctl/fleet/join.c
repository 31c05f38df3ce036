/* `fleet join`, `push` and `leave`. */
#include "../cli/helper.h"
#include "../cli/output.h"
#include "../cli/suggest.h"
#include "../cli/terminal.h"
#include "../cli/xalloc.h"
#include "../import/submit.h"
#include "../import/summary.h"
#include "../pam/dir.h"
#include "../setup/polkit.h"
#include "../system/selinux.h"
#include "actions.h"
#include "base/passwd_cache.h"
#include "base/paths.h"
#include "base/system_account.h"
#include "ipc/channel.h"
#include "policy/userlist.h"
#include "stranding.h"

#include <unistd.h>

#define BOM "\xef\xbb\xbf"

static struct request join_request(const struct invocation *invocation, enum op op,
				   const char *token, struct message *payload)
{
	struct request request = helper_request(op);
	struct writer w = message_writer(payload);

	put_string(&w, invocation->operands[1]);
	put_string(&w, token);
	request.payload = reader_on(w.data, w.len);
	request.flags = flag_given(invocation, "push") ? REQUEST_PUSH : 0;
	return request;
}

/* Standard input first, so that a token can be piped in at a terminal too. */
static const char *read_token(char typed[ANSWER_SIZE])
{
	if (isatty(STDIN_FILENO) ? !terminal_ask(ASK_SECRET, "Join token: ", typed)
				 : !fgets(typed, ANSWER_SIZE, stdin))
		return "";
	return text_trim(typed + (string_starts(typed, BOM) ? strlen(BOM) : 0));
}

static enum status confirm(const struct invocation *invocation, const char *question)
{
	if (flag_given(invocation, "yes") || terminal_confirm(question))
		return STATUS_DONE;
	return fail(invocation, REASON_CANCELLED, "Nothing was changed. --yes goes ahead anyway.");
}

struct record_count {
	struct passwd_cache accounts;
	const char *local;
	unsigned count;
};

static void count_owner(void *context, const char *file, uid_t uid)
{
	struct record_count *records = context;
	struct account user;

	(void)file;
	records->count += uid != UID_NONE &&
			  passwd_cache_by_uid(&records->accounts, uid, &user) == LOOKUP_FOUND &&
			  userlist_includes(records->local, &user) != MEMBERSHIP_YES;
}

/* The users who have a record in this machine's store, and are not to keep it. */
static unsigned count_local_records(void)
{
	CLEANUP(config_free) struct config config = {0};
	struct options options;
	struct result result;

	config_load(&config);
	config_options(&config, NULL, &options);

	struct record_count records = {.local = options.fleet.local};

	if (helper_list_store(count_owner, &records, &result) != REASON_OK)
		show_error("%s", result_text(&result));
	passwd_cache_free(&records.accounts);
	return records.count;
}

static enum status check_join(const struct invocation *invocation, const char *token)
{
	CLEANUP(message_wipe) struct message payload = {0};
	CLEANUP(stranding_free) struct stranding stranding = {0};
	bool pushes = flag_given(invocation, "push");
	CLEANUP(string_free) char *unlabelled = selinux_client_problem();
	struct result result;

	/* An unconfined admin could join, and sshd would then refuse everyone. */
	if (unlabelled)
		return fail(invocation, REASON_CONFLICT, "Nothing was changed. %s " SELINUX_FIX,
			    unlabelled);
	if (stranding_find(join_request(invocation, OP_FLEET_TRY, token, &payload), &stranding,
			   &result) != REASON_OK)
		return fail(invocation, result.reason, "%s", result_text(&result));
	if (pushes && result.count != ROLE_ADMIN)
		return fail(
			invocation, REASON_NOT_PERMITTED,
			"--push needs a token with the role admin. Or bring the credentials to an "
			"admin host with `stepupctl export` and `import`, and join without "
			"--push.");
	if (stranding.services)
		return fail(
			invocation, REASON_CONFLICT,
			"Nothing was changed. After joining, no admin would pass %s, because the "
			"fleet has no usable credentials for %s. %s",
			stranding.services, stranding.admins,
			result.count == ROLE_ADMIN && !pushes
				? "Add --push to upload this machine's."
				: "First enrol one of them on a host that has joined, or bring "
				  "their credentials there with `stepupctl export` and `import`.");

	unsigned records = pushes ? 0 : count_local_records();

	if (stranding.admins)
		show_error(
			"Warning: after joining, %s will be refused until enrolled in the fleet.",
			stranding.admins);
	if (records > 0)
		show_error(
			"Warning: this machine holds the credentials of %u user%s. They are erased "
			"for anyone whom the fleet knows by that name. The others are refused "
			"until they are pushed, imported on an admin host, or reset.",
			records, plural(records));
	return stranding.admins || records > 0 ? confirm(invocation, "Join?") : STATUS_DONE;
}

/* Runs an operation whose items are the results of a push. */
static enum status run_push(const struct invocation *invocation, const struct request *request,
			    struct import_list *list, struct result *result)
{
	struct location at = {list, check_alloc(import_list_add_input(list, STORE_DIR, NULL)), 0,
			      NULL};

	return submit_stored(invocation, request, at, result);
}

static enum status print_push(const struct invocation *invocation, struct import_list *list)
{
	if (list->count > 0 || invocation->json)
		return import_summary_print(invocation,
					    &(struct import_summary){list, false, NULL, ""});
	print_text("This machine's own store has nothing to push.");
	return STATUS_DONE;
}

static void advise_after_joining(void)
{
	CLEANUP(changes_free) struct changes files = {0};

	if (service_has_rule(&files, "polkit-1", rule_is_ours) && polkit_is_confined(&files))
		show_error("Warning: polkit cannot reach the fleet's servers yet. Run `%sstepupctl "
			   "setup polkit-1`.",
			   suggest_sudo());
}

static enum status report_join(const struct invocation *invocation, const struct result *joined,
			       struct import_list *pushed)
{
	const char *role = role_name(joined->count < ROLE_COUNT ? joined->count : ROLE_NONE);
	struct fleet_info info;
	struct result result;

	if (fleet_info_read(&info, &result) != REASON_OK)
		return fail(invocation, result.reason, "%s", result_text(&result));
	if (invocation->json)
		print_json(json_pack("{s:s, s:s, s:b}", "host", info.identity.host, "role", role,
				     "changed", joined->changed));
	else if (pushed->count > 0 && print_push(invocation, pushed) == STATUS_FAULT)
		return STATUS_FAULT;
	if (!invocation->json)
		print_text("%s %s the fleet, with the role %s.", info.identity.host,
			   joined->changed ? "has joined" : "is already in", role);
	advise_after_joining();
	return STATUS_DONE;
}

/* True if the host is in good standing with those servers, which are then its list. */
static bool change_servers(const struct invocation *invocation, struct result *result)
{
	CLEANUP(message_wipe) struct message payload = {0};
	struct request request = join_request(invocation, OP_FLEET_JOIN, "", &payload);

	return helper_call(&request, NULL, result) == REASON_OK;
}

enum status fleet_join(const struct invocation *invocation, const struct fleet_info *info)
{
	CLEANUP(typed_wipe) char typed[ANSWER_SIZE] = "";
	CLEANUP(message_wipe) struct message payload = {0};
	CLEANUP(import_list_free) struct import_list pushed = {0};
	struct result result = {0};

	if (!identity_set_servers(&(struct identity){0}, invocation->operands[1]))
		return fail_usage(invocation,
				  "Give 1 to %d servers between commas, each as https://NAME or "
				  "https://NAME:PORT.",
				  SERVERS_MAX);
	if (!system_account_provide(CLIENT_ACCOUNT))
		return fail(invocation, REASON_SYSTEM_ERROR,
			    "Cannot make the account " CLIENT_ACCOUNT ". Make it with `useradd "
			    "--system " CLIENT_ACCOUNT "`, then try again.");
	if (info->joined && change_servers(invocation, &result)) {
		if (flag_given(invocation, "push"))
			return fleet_push(invocation, info);
		return report_join(invocation, &result, &pushed);
	}
	if (info->joined)
		show_error("%s With a new token, this host joins again.", result_text(&result));

	const char *token = read_token(typed);

	if (!join_token_parse(token, &(struct join_token){0}))
		return fail(
			invocation, info->joined && !*token ? result.reason : REASON_BAD_INPUT,
			"%s Give one from `stepup-server token` or `stepupctl fleet token`, at the "
			"prompt or on standard input.",
			*token ? "That is not a whole join token." : "No join token was given.");
	terminal_leave_stdin();

	struct request request = join_request(invocation, OP_FLEET_JOIN, token, &payload);
	enum status status = check_join(invocation, token);

	if (status == STATUS_DONE)
		status = run_push(invocation, &request, &pushed, &result);
	return status == STATUS_DONE ? report_join(invocation, &result, &pushed) : status;
}

enum status fleet_push(const struct invocation *invocation, const struct fleet_info *info)
{
	CLEANUP(import_list_free) struct import_list pushed = {0};
	struct request request = helper_request(OP_FLEET_PUSH);
	const char *name = flag_value(invocation, "user");
	struct result result;
	enum status status = name ? helper_choose_user(invocation, name, &request) : STATUS_DONE;

	(void)info;
	if (status == STATUS_DONE)
		status = run_push(invocation, &request, &pushed, &result);
	return status == STATUS_DONE ? print_push(invocation, &pushed) : status;
}

/* `erased` is the number of users whose local credentials the admin has agreed to lose. */
static enum status check_leave(const struct invocation *invocation, uint32_t *erased)
{
	CLEANUP(stranding_free) struct stranding stranding = {0};
	struct request dry_run = helper_request(OP_FLEET_LEAVE);
	struct result result;

	/* First, so that an outage cannot add an admin to it whom the guard has counted on. */
	dry_run.flags = REQUEST_DRY_RUN;

	enum status status = helper_run(invocation, &dry_run, NULL, &result);

	if (status != STATUS_DONE)
		return status;
	*erased = result.count;
	if (stranding_find(helper_request(OP_FLEET_TRY), &stranding, &result) != REASON_OK)
		return fail(invocation, result.reason, "%s", result_text(&result));
	if (stranding.services)
		return fail(
			invocation, REASON_CONFLICT,
			"Nothing was changed. After leaving, no admin would pass %s, because this "
			"machine's own store has no credentials for %s. First run `%sstepupctl "
			"setup --undo --all`. After leaving, `%sstepupctl init` protects the "
			"machine again.",
			stranding.services, stranding.admins, suggest_sudo(), suggest_sudo());
	if (!stranding.is_protected && *erased == 0)
		return STATUS_DONE;
	if (stranding.is_protected)
		show_error(
			"Warning: after leaving, everyone outside `local` counts as not enrolled "
			"here, and can set up a first factor again.%s%s%s",
			stranding.admins ? " Until then these admins are refused: " : "",
			stranding.admins ? stranding.admins : "", stranding.admins ? "." : "");
	if (*erased > 0)
		show_error(
			"Warning: leaving erases the credentials that this machine still holds for "
			"%u user%s, because the fleet may have revoked them. To keep someone's, "
			"first add them to `local`.",
			*erased, plural(*erased));
	return confirm(invocation, "Leave?");
}

enum status fleet_leave(const struct invocation *invocation, const struct fleet_info *info)
{
	struct request request = helper_request(OP_FLEET_LEAVE);
	struct result result = {0};
	uint8_t payload[4];
	struct writer w = writer_on(payload, sizeof(payload));
	uint32_t erased = 0;
	enum status status = info->joined ? check_leave(invocation, &erased) : STATUS_DONE;

	put_u32(&w, erased);
	request.payload = reader_on(w.data, w.len);
	if (status == STATUS_DONE && info->joined)
		status = helper_run(invocation, &request, NULL, &result);
	if (status != STATUS_DONE)
		return status;
	if (result.changed && result.count == 0)
		show_error("Warning: the servers could not be told. Run `stepupctl fleet remove "
			   "%s` on an admin host.",
			   info->identity.host[0] ? info->identity.host : "HOST");
	if (invocation->json)
		print_json(json_pack("{s:b}", "changed", result.changed));
	else
		print_text(result.changed ? "This machine has left the fleet."
					  : "This machine is in no fleet; nothing changed.");
	return STATUS_DONE;
}
