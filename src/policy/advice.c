#include "policy/advice.h"

#include "base/text.h"

void advise_ticket(const char *service, char *text, size_t size)
{
	struct process self;

	if (process_self(&self) && self.terminal == 0)
		message_append(
			text, size,
			" There is no terminal here. Use `ssh -t`, or share an SSH connection "
			"that logged in with a code (ControlMaster). For an unattended job, an "
			"administrator can add the account to `exempt`.");
	else
		message_append(text, size,
			       " Run `stepupctl verify%s%s` in this terminal, then try again.",
			       service ? " --service " : "", service ? service : "");
}

const char *decision_text(const struct decision *decision, char *out, size_t size)
{
	enum reason reason = decision->reason;
	char deadline[TIME_SIZE];

	if (reason == REASON_GRACE)
		message_format(
			out, size,
			"You have no second factor yet. Run `stepupctl enroll` before %s: from "
			"then on you will need one.",
			time_format(decision->deadline_s, deadline));
	else
		message_format(out, size, "%s", reason_text(reason));
	if (reason == REASON_NO_TICKET || reason == REASON_BAD_TICKET || reason == REASON_EXPIRED)
		advise_ticket(NULL, out, size);
	return out;
}
