/* The commands about tickets: status, verify, lock, check and run. */
#include "../cli/commands.h"
#include "../cli/helper.h"
#include "../cli/output.h"
#include "../cli/terminal.h"
#include "../system/files.h"
#include "policy/advice.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

#define FLAG_SERVICE                                                                               \
	{                                                                                          \
		"service", "NAME", "also apply this PAM service's policy"                          \
	}
#define FLAG_MAX_AGE                                                                               \
	{                                                                                          \
		"max-age", "TIME", "accept no proof older than this"                               \
	}
#define FLAG_FACTOR                                                                                \
	{                                                                                          \
		"factor", "LIST", "accept only these: totp, fido2, yubikey, recovery"              \
	}

/* The shell's statuses for a command that cannot be run. */
enum {
	STATUS_NOT_EXECUTABLE = 126,
	STATUS_NOT_FOUND = 127,
};

static enum status read_request(const struct invocation *invocation, enum op op,
				struct request *out)
{
	const char *service = flag_value(invocation, "service");
	const char *factors = flag_value(invocation, "factor");
	const char *user = flag_value(invocation, "user");

	*out = helper_request(op);
	if (service && (!*service || !string_copy(out->service, sizeof(out->service), service)))
		return fail_usage(invocation, "A service's name has 1 to %d characters.",
				  SERVICE_SIZE - 1);
	if (factors && !factors_parse(factors, &out->factors))
		return fail_usage(invocation, "--factor takes one or more of: %s.",
				  ALL_FACTOR_NAMES);
	if (!flag_duration(invocation, "max-age", &out->duration_s))
		return STATUS_USAGE;
	if (user || out->actor == UID_NONE)
		return helper_choose_user(invocation, user, out);
	/* A guarded script that is run through sudo checks whoever ran sudo, as the module does. */
	if (account_by_uid(out->actor, &out->user) != LOOKUP_FOUND)
		return fail(invocation, REASON_UNKNOWN_USER, "%s",
			    reason_text(REASON_UNKNOWN_USER));
	return STATUS_DONE;
}

static void put_ticket(json_t *object, const struct proof *proof, const struct decision *d)
{
	json_t *amr = json_array();
	char acr[ACR_SIZE];

	for (unsigned i = 0; i < AMR_COUNT; i++) {
		if (proof->amr & 1U << i)
			json_add(amr, json_string(amr_name(i)));
	}
	json_put(object, "amr", amr);
	json_put(object, "acr", json_string(proof_acr(proof, acr)));
	json_put(object, "age", json_integer(d->age_s));
	json_put(object, "expires_in", json_integer(d->expires_in_s));
	json_put(object, "scope", json_string(ticket_scope_name(d->scope)));
}

static json_t *decision_json(const struct decision *d, const char *hint)
{
	json_t *object = json_pack("{s:b, s:b, s:s, s:o}", "allowed", decision_allows(d),
				   "mfa_required", !decision_allows(d), "reason",
				   reason_name(d->reason), "hint", json_text(hint));

	if (d->ticket.amr)
		put_ticket(object, &d->ticket, d);
	if (d->deadline_s)
		json_put(object, "deadline", json_time(d->deadline_s));
	return object;
}

/* A script that reads "allowed" must find it there, and false, even when the helper fails. */
static enum status check(const struct invocation *invocation)
{
	struct request request;
	struct result result;
	struct decision *d = &result.decision;
	enum status status = read_request(invocation, OP_CHECK, &request);
	char text[RESULT_TEXT_SIZE];

	if (status != STATUS_DONE)
		return status;
	if (helper_call(&request, NULL, &result) != REASON_OK)
		*d = (struct decision){.verdict = VERDICT_REFUSE, .reason = result.reason};

	const char *hint = result.reason == REASON_OK ? decision_text(d, text, sizeof(text))
						      : result_text(&result);

	if (invocation->json)
		print_json(decision_json(d, hint));
	else if (!decision_allows(d) || d->reason == REASON_GRACE)
		show_error("%s", hint);
	if (decision_allows(d))
		return STATUS_DONE;
	return reason_is_fault(d->reason) ? STATUS_FAULT : STATUS_REFUSED;
}

const struct command command_check = {
	.name = "check",
	.summary = "Say by exit status whether you would pass now; never prompts",
	.details = "For scripts: stepupctl check --max-age 5m || exit\n"
		   "The options only tighten the policy. Under sudo it checks whoever ran sudo.",
	.flags = {FLAG_SERVICE, FLAG_MAX_AGE, FLAG_FACTOR, FLAG_USER},
	.run = check,
};

static const char *coverage(enum ticket_scope scope)
{
	static const char *const texts[SCOPE_COUNT] = {
		[SCOPE_TERMINAL] = "this terminal",
		[SCOPE_MULTIPLEXER] = "every pane of this tmux, screen or zellij server",
		[SCOPE_USER] = "all your processes",
	};

	return texts[scope];
}

static void print_status(const struct request *request, const struct result *result,
			 const char *hint)
{
	const struct decision *d = &result->decision;
	const struct enrolment *enrolment = &result->enrolment;
	char factors[FACTORS_SIZE];
	char acr[ACR_SIZE];
	char age[DURATION_SIZE];
	char left[DURATION_SIZE];

	factors_format(enrolment_factors(enrolment) & ~(unsigned)FACTOR_RECOVERY, factors);
	printf("User:     %s\nFactors:  %s", SHOWN(request->user.name),
	       factors[0] ? factors : "none");
	if (enrolment->state == ENROLMENT_ACTIVE)
		printf(", and %u recovery code%s", enrolment->recovery_left,
		       plural(enrolment->recovery_left));
	if (enrolment->failures > 0)
		printf("\nFailures: %u wrong code%s in a row", enrolment->failures,
		       plural(enrolment->failures));
	if (enrolment->state == ENROLMENT_ACTIVE && enrolment->guesses_left < GUESS_BUDGET)
		printf("\nGuesses:  %u of %d left, and one more each day", enrolment->guesses_left,
		       GUESS_BUDGET);
	putchar('\n');
	duration_format(d->age_s, age);
	if (d->verdict == VERDICT_PASS)
		print_text("Ticket:   fresh, %s left\nCovers:   %s",
			   duration_format(d->expires_in_s, left), coverage(d->scope));
	else
		print_text("Ticket:   %s", SHOWN(hint));
	if (d->ticket.amr)
		printf("Proof:    %s, %s ago\n", strrchr(proof_acr(&d->ticket, acr), ':') + 1, age);
}

static enum status show_status(const struct invocation *invocation)
{
	struct request request;
	struct result result;
	enum status status = read_request(invocation, OP_STATUS, &request);
	char text[RESULT_TEXT_SIZE];

	if (status == STATUS_DONE)
		status = helper_run(invocation, &request, NULL, &result);
	if (status != STATUS_DONE)
		return status;

	const char *hint = decision_text(&result.decision, text, sizeof(text));

	if (!invocation->json) {
		print_status(&request, &result, hint);
		return STATUS_DONE;
	}

	json_t *object = decision_json(&result.decision, hint);

	json_put(object, "user", json_text(request.user.name));
	json_put(object, "enrolled", json_boolean(result.enrolment.state == ENROLMENT_ACTIVE));
	json_put(object, "recovery_code_count", json_integer(result.enrolment.recovery_left));
	json_put(object, "failures", json_integer(result.enrolment.failures));
	json_put(object, "guesses_left", json_integer(result.enrolment.guesses_left));
	print_json(object);
	return STATUS_DONE;
}

const struct command command_status = {
	.name = "status",
	.summary = "Show your ticket, what it covers and the time left",
	.flags = {FLAG_SERVICE, FLAG_USER},
	.run = show_status,
};

/* With `use_pty` our parent is sudo's monitor, whose terminal session ends when we do. */
static bool terminal_is_sudos(void)
{
	return getsid(0) == getppid() && process_is_named(getppid(), "sudo");
}

static enum status verify(const struct invocation *invocation)
{
	struct request request;
	struct result result;
	enum status status = read_request(invocation, OP_VERIFY, &request);
	char left[DURATION_SIZE];

	if (status == STATUS_DONE && !flag_given(invocation, "user") && terminal_is_sudos())
		return fail(invocation, REASON_NO_TERMINAL,
			    "sudo gave this command a terminal of its own, so the ticket would end "
			    "with it. Run `stepupctl verify` without sudo.");
	if (status == STATUS_DONE)
		status = helper_run(invocation, &request, NULL, &result);
	if (status != STATUS_DONE)
		return status;

	uint32_t left_s = result.decision.expires_in_s;

	if (invocation->json) {
		json_t *object = json_pack("{s:b}", "verified", true);

		put_ticket(object, &result.proof, &result.decision);
		print_json(object);
	} else if (left_s == 0) {
		print_text("Verified. With max_age at 0, you will still be asked every time.");
	} else {
		print_text("Verified. Good for %s in %s.", duration_format(left_s, left),
			   coverage(result.decision.scope));
	}
	return STATUS_DONE;
}

const struct command command_verify = {
	.name = "verify",
	.summary = "Give a second factor now, to get a ticket for this terminal",
	.flags = {FLAG_SERVICE, FLAG_FACTOR, FLAG_USER},
	.run = verify,
};

static enum status lock(const struct invocation *invocation)
{
	struct request request;
	struct result result;
	enum status status = read_request(invocation, OP_LOCK, &request);

	if (status == STATUS_DONE)
		status = helper_run(invocation, &request, NULL, &result);
	if (status != STATUS_DONE)
		return status;
	if (invocation->json)
		print_json(json_pack("{s:i, s:b}", "dropped", (int)result.count, "changed",
				     result.changed));
	else
		printf("Dropped %u ticket%s.\n", result.count, plural(result.count));
	return STATUS_DONE;
}

const struct command command_lock = {
	.name = "lock",
	.summary = "Drop all your tickets, in every terminal",
	.flags = {FLAG_USER},
	.run = lock,
};

static enum status run(const struct invocation *invocation)
{
	struct request request;
	struct result result;
	enum status status = read_request(invocation, OP_RUN, &request);
	char text[RESULT_TEXT_SIZE];

	terminal_leave_stdin();
	if (status == STATUS_DONE)
		status = helper_run(invocation, &request, NULL, &result);
	if (status != STATUS_DONE)
		return status;
	if (result.decision.reason == REASON_GRACE)
		show_error("%s", decision_text(&result.decision, text, sizeof(text)));
	helper_stop();
	execvp(invocation->operands[0], invocation->operands);

	int error = errno;

	show_error("Cannot run %s: %s.", invocation->operands[0], strerror(error));
	return (enum status)(error == ENOENT ? STATUS_NOT_FOUND : STATUS_NOT_EXECUTABLE);
}

const struct command command_run = {
	.name = "run",
	.operands = "-- COMMAND...",
	.operands_min = 1,
	.operands_max = -1,
	.runs_program = true,
	.summary = "Step up if needed, then run a command",
	.details = "A proof given here covers that command and its children, not the terminal.\n"
		   "The exit status is the command's, or 127 if it is not found.",
	.flags = {FLAG_SERVICE, FLAG_MAX_AGE, FLAG_FACTOR, FLAG_USER},
	.run = run,
};
