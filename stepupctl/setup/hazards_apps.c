#include "hazards.h"

#include "../access/lockout.h"
#include "../cli/suggest.h"
#include "../cli/xalloc.h"
#include "../pam/dir.h"
#include "../system/selinux.h"
#include "base/file.h"
#include "base/lines.h"
#include "polkit.h"

#include <fcntl.h>
#include <glob.h>
#include <string.h>

#define SEPARATORS " \t=\"'"

/* Calls `take` with each line, comments aside, of the files that a pattern with {braces} finds. */
static void lines_search(const char *pattern, void (*take)(char *line, char **found), char **found)
{
	CLEANUP(globfree) glob_t paths = {0};

	(void)glob(pattern, GLOB_BRACE, NULL, &paths);
	for (size_t i = 0; i < paths.gl_pathc; i++) {
		CLEANUP(growbuf_free) struct growbuf text = {0};
		struct lines lines;

		if (!file_read_all(AT_FDCWD, paths.gl_pathv[i], CHANGE_FILE_MAX, &text) ||
		    lines_start(&lines, text.data, text.len))
			continue;
		for (char *line = NULL; (line = lines_next(&lines));) {
			if (*line != '#' && *line != ';')
				take(line, found);
		}
	}
}

static bool is_enforced(const struct view *view, const char *service)
{
	struct options options;

	config_options(view->config, service, &options);
	return options.policy.enforcement != ENFORCEMENT_OFF;
}

/* The application from whose file `service` includes our auth line, or NULL. */
static const struct app *included_app(struct view *view, const char *service)
{
	CLEANUP(stack_free) struct stack stack = {0};

	if (!pam_dir_stack(view->files, service, TYPE_AUTH, &stack))
		return NULL;

	const struct step *ours = stack_find(&stack, NULL, rule_is_our_prompt);

	return ours && !rule_module_args(ours->rule).forward_pass
		       ? app_find(strrchr(ours->source.path, '/') + 1)
		       : NULL;
}

static bool has_one_field(const char *service)
{
	static const char *const lockers[] = {"i3lock",   "swaylock", "hyprlock", "slock",
					      "xtrlock",  "waylock",  "gtklock",  "xlock",
					      "physlock", "sxlock"};

	for (size_t i = 0; i < ARRAY_LEN(lockers); i++) {
		if (strcmp(service, lockers[i]) == 0)
			return true;
	}
	return false;
}

static void find_includers(struct view *view, const struct finding_sink *out)
{
	CLEANUP(services_free) struct services services = {0};

	pam_dir_list_services(&services);
	for (size_t i = 0; i < services.count; i++) {
		const char *service = services.entries[i]->d_name;
		const struct app *included = included_app(view, service);

		/* A stack includes sudo's on purpose. */
		if (!included || included->elevates || app_find(service) ||
		    !is_enforced(view, service))
			continue;

		CLEANUP(string_free) char *word = shell_quote(service);
		bool is_stuck = has_one_field(service);

		out->take(
			out->context,
			(struct finding){
				"included_stack", is_stuck,
				string_new("%s includes the stack of %s, so it asks for a code "
					   "too. %s",
					   service, included->services[0],
					   is_stuck
						   ? "It has only one field, so it cannot be "
						     "unlocked."
						   : "That fails if it can ask only one question."),
				string_new("To let it ask for the password only, run `%sstepupctl "
					   "config set enforcement off --service %s`.",
					   suggest_sudo(), word)});
	}
}

static void take_autologin(char *line, char **user)
{
	char *rest = NULL;

	if (!strstr(line, "getty"))
		return;
	for (const char *word = strtok_r(line, SEPARATORS, &rest); word;
	     word = strtok_r(NULL, SEPARATORS, &rest)) {
		bool is_option = strcmp(word, "--autologin") == 0 || strcmp(word, "-a") == 0;

		if (is_option && (word = strtok_r(NULL, SEPARATORS, &rest)))
			string_replace(user, string_new("%s", word));
	}
}

/* `login -f` skips the auth stack, where the code would be asked for. */
static void find_autologin(struct view *view, const struct finding_sink *out)
{
	CLEANUP(string_free) char *name = NULL;
	struct account user;
	struct options options;

	lines_search("{/etc/inittab,{/etc,/run}/systemd/system/{*getty*,autologin*}.service{,.d/"
		     "*.conf}}",
		     take_autologin, &name);
	if (!name || account_by_name(name, &user) != LOOKUP_FOUND)
		return;
	config_options(view->config, "login", &options);

	struct decision decision = lockout_decide(&options.policy, &user, OCCASION_LOGIN);
	CLEANUP(string_free) char *exempt = suggest_exempt(view->config, "login", user.name);

	if (!decision_allows(&decision))
		out->take(
			out->context,
			(struct finding){
				"autologin", true,
				string_new("The console's automatic login of %s is refused, "
					   "because it cannot ask for a code.",
					   user.name),
				string_new("Run `%s`, or turn the automatic login off.", exempt)});
}

static void take_user(char *line, char **user)
{
	char *rest = NULL;
	const char *key = strtok_r(line, SEPARATORS, &rest);
	const char *value = key ? strtok_r(NULL, SEPARATORS, &rest) : NULL;

	if (key && strcasecmp(key, "user") == 0)
		string_replace(user, string_new("%s", value ? value : "root"));
}

/* The helper checks another account's code only for root. Both files can change the user. */
static void find_unprivileged_radius(const struct finding_sink *out)
{
	static const char *const patterns[] = {
		"/etc/{freeradius/3.*,freeradius,raddb}/radiusd.conf",
		"{/usr/lib,/lib,/etc}/systemd/system/{freeradius,radiusd}.service{,.d/*.conf}",
	};

	for (size_t i = 0; i < ARRAY_LEN(patterns); i++) {
		CLEANUP(string_free) char *user = NULL;

		lines_search(patterns[i], take_user, &user);
		if (!user || strcmp(user, "root") == 0 || strcmp(user, "0") == 0)
			continue;
		out->take(out->context,
			  (struct finding){
				  "daemon_not_root", true,
				  string_new(
					  "FreeRADIUS runs as %s, and only root may check other "
					  "people's codes, so it refuses everyone (not_permitted).",
					  user),
				  string_new("Set %s, and restart it. See docs/applications.md.",
					     i == 0 ? "`user = root` in radiusd.conf"
						    : "`User=root` with `systemctl edit`")});
	}
}

void hazards_find_broken_apps(struct view *view, const struct finding_sink *out)
{
	char *problem = selinux_problem();

	if (problem)
		out->take(out->context,
			  (struct finding){"selinux", true, problem, string_new(SELINUX_FIX)});
	if (service_has_rule(view->files, "polkit-1", rule_is_ours) &&
	    polkit_is_confined(view->files))
		out->take(
			out->context,
			(struct finding){
				"polkit", true,
				string_new(
					"polkit checks codes in a confined service that "
					"cannot use the store or the fleet, so every code fails."),
				string_new("Run `stepupctl setup polkit-1`.")});
	find_includers(view, out);
	if (service_has_rule(view->files, "login", rule_is_ours))
		find_autologin(view, out);
	if (service_has_rule(view->files, "radiusd", rule_is_ours))
		find_unprivileged_radius(out);
}
