#include "audit_log.h"

#include "base/paths.h"
#include "base/process.h"
#include "common/audit.h"
#include "sudo_user.h"

void audit_log_change(const char *event, enum reason reason, const char *detail)
{
	uint32_t uid = sudo_user();
	struct account actor = {.name = "root"};
	char tty[TTY_SIZE];

	if (uid != UID_NONE && account_by_uid(uid, &actor) != LOOKUP_FOUND)
		message_format(actor.name, sizeof(actor.name), "#%u", uid);
	process_terminal_name(tty);
	audit_write(&(struct event){
		.name = event,
		.service = OWN_SERVICE,
		.allowed = reason == REASON_OK,
		.reason = reason,
		.tty = tty,
		.actor = actor.name,
		.detail = detail,
		.group = EVENT_CHANGE,
	});
}
