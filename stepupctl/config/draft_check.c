#include "draft_check.h"

#include "../access/lockout.h"
#include "../access/view.h"
#include "../cli/output.h"
#include "../cli/sudo_user.h"
#include "../pam/dir.h"
#include "../system/ssh_origin.h"
#include "base/file.h"
#include "check.h"

#include <fcntl.h>

static bool locks_out(const struct config *now, const struct config *then, const char *service)
{
	CLEANUP(changes_free) struct changes stacks = {0};
	struct account admin;
	struct options before;
	struct options after;

	if (!sudo_account(&admin) || !app_has_rule(&stacks, app_find(service), rule_is_ours))
		return false;
	config_options(now, service, &before);
	config_options(then, service, &after);

	/* A refusal now may be only an outage, and a move would outlast it. */
	if (!change_moves(now, then, &admin) &&
	    lockout_decide(&before.policy, &admin, OCCASION_ELEVATE).verdict == VERDICT_REFUSE)
		return false;

	struct enrolment enrolment = enrolment_after_change(now, then, &admin);
	struct decision decision =
		lockout_decide_given(&after.policy, &admin, OCCASION_ELEVATE, &enrolment);

	if (decision.verdict != VERDICT_REFUSE)
		return false;
	fprint_text(stderr, "warning: with this change, %s would refuse you (%s). %s", service,
		    SHOWN(admin.name), reason_text(decision.reason));
	return true;
}

static bool locks_out_of_ssh(const struct config *now, const struct config *then)
{
	CLEANUP(changes_free) struct changes files = {0};
	CLEANUP(view_free) struct view before = {.files = &files, .config = now};
	CLEANUP(view_free) struct view after = {.files = &files, .config = then};
	struct account admin;
	struct ssh_origin origin;
	struct login_methods login;

	ssh_origin_find(&origin);
	if (!origin.is_ssh || !service_has_rule(&files, "sshd", rule_is_ours) ||
	    account_by_uid(admin_uid(), &admin) != LOOKUP_FOUND)
		return false;

	struct subject subject = view_subject(&before, &admin, &login);

	if (!change_moves(now, then, &admin) && !view_access(&before, "sshd", &subject).sets)
		return false;
	subject.enrolment = enrolment_after_change(now, then, &admin);
	if (view_access(&after, "sshd", &subject).sets)
		return false;
	fprint_text(stderr, "warning: with this change, sshd would refuse you (%s).",
		    SHOWN(admin.name));
	return true;
}

enum draft_verdict draft_check(const char *path, const char *draft)
{
	CLEANUP(config_free) struct config alone = {0};
	CLEANUP(config_free) struct config now = {0};
	CLEANUP(config_free) struct config then = {0};
	CLEANUP(growbuf_free) struct growbuf text = {0};
	bool readable = file_read_all(AT_FDCWD, draft, CONFIG_FILE_MAX, &text);

	config_load(&now);
	config_load_draft(&then, path, draft);
	if (readable)
		config_parse(&alone, path, text.data, text.len);
	/* Errors already in other files do not count, or two broken files could never be fixed. */
	if (!readable || alone.error_count > 0 || then.error_count > now.error_count) {
		json_auto_t *errors = config_list_errors(alone.error_count > 0 ? &alone : &then);

		config_print_messages(stderr, "error", errors);
		return DRAFT_INVALID;
	}
	if (locks_out(&now, &then, "sudo") || locks_out(&now, &then, "doas") ||
	    locks_out_of_ssh(&now, &then))
		return DRAFT_LOCKS_OUT;
	return DRAFT_OK;
}
