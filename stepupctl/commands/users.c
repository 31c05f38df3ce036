/* Root's commands on one user: invite, unlock, reset and adopt. */
#include "../access/lockout.h"
#include "../cli/commands.h"
#include "../cli/helper.h"
#include "../cli/output.h"
#include "../cli/suggest.h"

#include <string.h>

enum {
	INVITATION_MAX_S = 90 * 24 * 60 * 60
};

struct invitation {
	char token[24];
	int64_t until_s;
};

static void invitation_wipe(struct invitation *invitation)
{
	explicit_bzero(invitation, sizeof(*invitation));
}

static bool take_invitation(void *context, struct reader *item)
{
	struct invitation *invitation = context;

	get_string(item, invitation->token, sizeof(invitation->token));
	invitation->until_s = get_time(item);
	return reader_done(item);
}

static enum status invite(const struct invocation *invocation)
{
	CLEANUP(invitation_wipe) struct invitation invitation = {0};
	struct request request = helper_request(OP_INVITE);
	struct result result;
	char until[TIME_SIZE];

	if (!flag_duration(invocation, "for", &request.duration_s))
		return STATUS_USAGE;
	if (flag_given(invocation, "for") &&
	    (request.duration_s == 0 || request.duration_s > INVITATION_MAX_S))
		return fail_usage(invocation, "An invitation lasts from 1s to 90d.");

	enum status status = helper_choose_user(invocation, invocation->operands[0], &request);

	if (status == STATUS_DONE)
		status = helper_run(invocation, &request,
				    &(struct receiver){take_invitation, &invitation}, &result);
	if (status != STATUS_DONE)
		return status;
	if (invocation->json)
		print_json(json_pack("{s:o, s:s, s:o, s:b}", "user", json_text(request.user.name),
				     "token", invitation.token, "expires_at",
				     json_time(invitation.until_s), "changed", true));
	else
		print_text(
			"Invitation for %s, valid for one use until %s:\n\n"
			"    %s\n\n"
			"Pass it on privately. `stepupctl enroll` asks for it, as does a login or "
			"sudo that would otherwise be refused.",
			SHOWN(request.user.name), time_format(invitation.until_s, until),
			invitation.token);
	return STATUS_DONE;
}

const struct command command_invite = {
	.name = "invite",
	.operands = "USER",
	.operands_min = 1,
	.operands_max = 1,
	.for_root = true,
	.summary = "Make a one-use token with which a user enrols without a password",
	.details = "A new invitation replaces the last one.",
	.flags = {{"for", "TIME", "how long it lasts (default 24h)"}},
	.run = invite,
};

/* Runs `op` on the operand, and prints `done` or `unchanged`. */
static enum status run_on_user(const struct invocation *invocation, enum op op, const char *done,
			       const char *unchanged)
{
	struct request request = helper_request(op);
	const char *from = flag_value(invocation, "from");
	uint8_t earlier[NAME_SIZE + 3];
	struct writer w = writer_on(earlier, sizeof(earlier));
	struct result result;
	enum status status = helper_choose_user(invocation, invocation->operands[0], &request);

	if (from) {
		put_string(&w, from);
		request.payload = reader_on(earlier, w.len);
	}
	if (flag_given(invocation, "forget"))
		request.flags = REQUEST_FORCE;
	if (status == STATUS_DONE)
		status = helper_run(invocation, &request, NULL, &result);
	if (status != STATUS_DONE)
		return status;
	if (invocation->json)
		print_json(json_pack("{s:o, s:b}", "user", json_text(request.user.name), "changed",
				     result.changed));
	else
		print_text("%s: %s", SHOWN(request.user.name), result.changed ? done : unchanged);
	return STATUS_DONE;
}

static enum status unlock(const struct invocation *invocation)
{
	return run_on_user(invocation, OP_UNLOCK, "the count of wrong codes is cleared.",
			   "no wrong codes are counted; nothing changed.");
}

const struct command command_unlock = {
	.name = "unlock",
	.operands = "USER",
	.operands_min = 1,
	.operands_max = 1,
	.for_root = true,
	.summary = "Clear a user's count of wrong codes, and end the delay",
	.run = unlock,
};

static enum status refuse_own_reset(const struct invocation *invocation,
				    const struct account *admin)
{
	CLEANUP(string_free) char *name = shell_quote(admin->name);

	return fail(invocation, REASON_CONFLICT,
		    "Nothing was changed. After a reset of your own account you could neither "
		    "become root nor enrol, because that needs an invitation from root. Add the "
		    "new factor first, with `%sstepupctl enroll --user %s`. Then find the old ones "
		    "with `stepupctl list`, and revoke them.",
		    suggest_sudo(), name);
}

static enum status reset(const struct invocation *invocation)
{
	struct account user;

	if (account_by_name(invocation->operands[0], &user) == LOOKUP_FOUND &&
	    user.uid == sudo_user() && lockout_follows_reset(&user))
		return refuse_own_reset(invocation, &user);
	return run_on_user(
		invocation, OP_RESET,
		"credentials and tickets are gone. They must now run `stepupctl enroll`, with an "
		"invitation from `stepupctl invite` if they cannot log in.",
		"has no credentials; nothing changed.");
}

const struct command command_reset = {
	.name = "reset",
	.operands = "USER",
	.operands_min = 1,
	.operands_max = 1,
	.for_root = true,
	.summary = "Revoke all of a user's credentials, so that they can enrol again",
	.details =
		"This also replaces a damaged record, or one left by an earlier owner of the uid.",
	.flags = {{"forget", NULL, "also erase the history, so old secrets can be imported"}},
	.run = reset,
};

static enum status adopt(const struct invocation *invocation)
{
	return run_on_user(
		invocation, OP_ADOPT,
		"now has the credentials that were enrolled under the earlier name or uid.",
		"there is no record under another name or uid; nothing changed.");
}

const struct command command_adopt = {
	.name = "adopt",
	.operands = "USER",
	.operands_min = 1,
	.operands_max = 1,
	.for_root = true,
	.summary = "Keep a user's credentials after the account's name or uid changed",
	.flags = {{"from", "NAME", "in a fleet: the earlier name, if this host never saw it"}},
	.run = adopt,
};
