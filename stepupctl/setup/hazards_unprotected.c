#include "hazards.h"

#include "../cli/xalloc.h"
#include "../pam/dir.h"
#include "plan.h"
#include "sudo_rs.h"

#include <fnmatch.h>
#include <grp.h>
#include <string.h>
#include <unistd.h>

enum {
	MEMBERS_SHOWN = 10
};

/* They check a password, but open no session, or are only included by others. */
static const char *const not_logins[] = {
	"common-*",  "*-auth",    "*-auth-*", "system-*",    "postlogin*", "other",
	"stepupctl", "passwd",    "ch*",      "newusers",    "user*",      "group*",
	"runuser*",  "systemd-*", "cron*",    "atd",         "*lock*",     "*screensaver*",
	"kde",       "kde-*",     "vmtoolsd", "config-util", "cups",
};

static bool reaches_root_unasked(struct view *view, const struct app *app)
{
	struct account account;
	struct login_methods login;

	if (app_is(app, "doas"))
		return access("/etc/doas.conf", F_OK) == 0 &&
		       access_passes_with(view_access(view, "doas", &subject_with_everything),
					  WITH_PASSWORD);
	if (app->reaches_root && !app_is(app, "su"))
		return access_passes_with(
			view_access(view, app->services[0], &subject_with_everything),
			WITH_PASSWORD);
	if (account_by_uid(0, &account) != LOOKUP_FOUND)
		return false;

	/* su and sshd want root's own password. */
	struct subject root = view_subject(view, &account, &login);

	return access_passes_with(view_access(view, app->services[0], &root), WITH_PASSWORD);
}

static bool rule_trusts_wheel(const struct rule *rule)
{
	return rule_runs(rule, "pam_wheel.so") && rule_argument(rule, "trust");
}

static const struct app *first_protected_way_to_root(struct view *view)
{
	for (const struct app *app = apps; app->services[0]; app++) {
		if (app->reaches_root && app_has_rule(view->files, app, rule_is_ours))
			return app;
	}
	return NULL;
}

static bool is_open_way_to_root(struct view *view, const struct app *app)
{
	if (!app->reaches_root && !app_is(app, "sshd"))
		return false;
	if (!app_is_installed(view->files, app) || app_has_rule(view->files, app, rule_is_ours))
		return false;
	return app_has_rule(view->files, app, rule_trusts_wheel) || reaches_root_unasked(view, app);
}

static void find_ways_to_root(struct view *view, const struct finding_sink *out)
{
	CLEANUP(string_free) char *open = NULL;
	CLEANUP(string_free) char *commands = NULL;
	const struct app *closed = first_protected_way_to_root(view);

	for (const struct app *app = apps; closed && app->services[0]; app++) {
		if (!is_open_way_to_root(view, app))
			continue;
		string_append(&open, "%s%s", open ? ", " : "",
			      app_is(app, "polkit-1") ? "polkit (pkexec, run0)" : app->services[0]);
		string_append(&commands, " %s", app->services[0]);
	}
	if (open)
		out->take(out->context,
			  (struct finding){"open_way_to_root", true,
					   string_new("%s asks for a second factor, but these give "
						      "root without one: %s.",
						      closed->services[0], open),
					   string_new("Run `stepupctl setup%s`.", commands)});
	if (app_has_rule(view->files, app_find("sudo"), rule_is_ours) &&
	    sudo_rs_is_open(view->files))
		out->take(
			out->context,
			(struct finding){"sudoedit", true,
					 string_new("This version of sudo-rs runs sudoedit without "
						    "asking the module, so it can write any file "
						    "with no second factor."),
					 string_new("Run `stepupctl setup sudo`.")});
}

static bool is_login(const char *service)
{
	const struct app *app = app_find(service);

	if (app)
		return !app->elevates;
	for (size_t i = 0; i < ARRAY_LEN(not_logins); i++) {
		if (fnmatch(not_logins[i], service, 0) == 0)
			return false;
	}
	return true;
}

static void find_password_logins(struct view *view, const struct finding_sink *out)
{
	CLEANUP(services_free) struct services services = {0};
	CLEANUP(string_free) char *names = NULL;

	pam_dir_list_services(&services);
	for (size_t i = 0; i < services.count; i++) {
		const char *service = services.entries[i]->d_name;
		CLEANUP(stack_free) struct stack stack = {0};

		if (is_login(service) && !service_has_rule(view->files, service, rule_is_ours) &&
		    pam_dir_stack(view->files, service, TYPE_AUTH, &stack) &&
		    stack_find(&stack, NULL, rule_checks_password) &&
		    access_passes_with(view_access(view, service, &subject_with_everything),
				       WITH_PASSWORD))
			string_append(&names, "%s%s", names ? ", " : "", service);
	}
	if (names)
		out->take(
			out->context,
			(struct finding){
				"password_logins", false,
				string_new(
					"These services log people in with a password alone: %s.",
					names),
				string_new(
					"`stepupctl setup NAME` protects sshd, login and cockpit. "
					"For others see `man pam_stepup`.")});
}

static void find_root_groups(const struct finding_sink *out)
{
	static const char *const groups[] = {"docker", "lxd", "incus-admin", "libvirt", "disk"};

	for (size_t i = 0; i < ARRAY_LEN(groups); i++) {
		const struct group *group = getgrnam(groups[i]);
		CLEANUP(string_free) char *members = NULL;
		size_t count = 0;

		for (char *const *name = group ? group->gr_mem : NULL; name && *name; name++) {
			if (strcmp(*name, "root") != 0 && ++count <= MEMBERS_SHOWN)
				string_append(&members, "%s%s", members ? ", " : "", *name);
		}
		if (!members)
			continue;
		out->take(
			out->context,
			(struct finding){"root_group", false,
					 string_new("Members of the group %s can become root with "
						    "no second factor: %s%s.",
						    groups[i], members,
						    count > MEMBERS_SHOWN ? " and more" : ""),
					 string_new("Take them out with `gpasswd -d NAME %s`, and "
						    "have them use sudo.",
						    groups[i])});
	}
}

void hazards_find_unprotected(struct view *view, const struct finding_sink *out)
{
	find_ways_to_root(view, out);
	find_password_logins(view, out);
	find_root_groups(out);
}
