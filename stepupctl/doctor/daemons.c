/* Daemons that run the module without root. Only the audit log knows them all. */
#include "doctor.h"

#include "../cli/output.h"
#include "../report/log_reader.h"
#include "base/paths.h"

#include <string.h>

enum {
	PERIOD_S = 7 * 24 * 60 * 60,
	SERVICES_MAX = 64,
};

/* Keeps {SERVICE: ACCOUNT} for each service whose latest attempt failed because it was not root. */
static bool take_event(void *refused, const struct log_line *line)
{
	const char *service = log_field(line, "service");
	const char *event = log_field(line, "event");

	if (strcmp(event, "auth") == 0 || strcmp(event, "challenge") == 0)
		(void)json_object_del(refused, service);
	else if (strcmp(event, "request") == 0 && json_object_size(refused) < SERVICES_MAX &&
		 strcmp(log_field(line, "reason"), reason_name(REASON_NOT_PERMITTED)) == 0)
		(void)json_object_set_new(refused, service, json_text(log_field(line, "user")));
	return true;
}

/* A person can cause the same event with any PAM client, under any service's name. */
static bool is_daemon(const char *name)
{
	struct account account;
	struct login_methods login = {.has_shell = true};

	if (name && account_by_name(name, &account) == LOOKUP_FOUND)
		login = login_methods_find(&account, NULL);
	return !login.has_shell;
}

void check_daemons(struct doctor *doctor)
{
	json_auto_t *refused = check_alloc(json_object());
	struct log_reader log = {.since_s = clock_now().wall_s - PERIOD_S,
				 .take = take_event,
				 .context = refused,
				 .skips_old_files = true};

	log_read(&log, AUDIT_DIR);
	for (void *at = json_object_iter(refused); at; at = json_object_iter_next(refused, at)) {
		const char *service = json_object_iter_key(at);
		const char *user = json_string_value(json_object_iter_value(at));

		if (!is_daemon(user) || app_find(service) || strchr(service, '/') ||
		    !service_has_rule(&doctor->files, service, rule_is_ours))
			continue;
		doctor_problem(doctor, "daemon_not_root",
			       string_new("The last attempt at %s was refused (not_permitted): its "
					  "daemon ran as %s, and only root may check other "
					  "people's codes.",
					  service, user),
			       string_new("Have that daemon check passwords as root, then log in "
					  "through it once."));
	}
}
