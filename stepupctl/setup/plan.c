#include "plan.h"

#include "../cli/xalloc.h"
#include "../pam/dir.h"
#include "../pam/protect.h"
#include "../system/markers.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

void plan_warn(struct plan *plan, char *warning)
{
	for (size_t i = 0; i < plan->warning_count; i++) {
		if (strcmp(plan->warnings[i], warning) == 0) {
			free(warning);
			return;
		}
	}
	plan->warnings = array_grow(plan->warnings, plan->warning_count, sizeof(warning));
	plan->warnings[plan->warning_count++] = warning;
}

bool plan_fail(struct plan *plan, enum reason reason, char *refusal)
{
	plan->reason = reason;
	string_replace(&plan->refusal, refusal);
	return false;
}

bool plan_refuse(struct plan *plan, char *refusal)
{
	return plan_fail(plan, REASON_CONFLICT, refusal);
}

bool plan_cannot_read(struct plan *plan, const char *path)
{
	const char *cause = strerror(errno);

	if (errno == EILSEQ)
		cause = "it is not plain text";
	else if (errno == EFBIG)
		cause = "it is larger than 1 MiB";
	else if (errno == EINVAL)
		cause = "it is not a regular file";
	return plan_fail(plan, REASON_SYSTEM_ERROR,
			 string_new("Cannot read %s: %s. Fix that, then try again.", path, cause));
}

void plan_free(struct plan *plan)
{
	changes_free(&plan->changes);
	for (size_t i = 0; i < plan->warning_count; i++)
		free(plan->warnings[i]);
	free(plan->warnings);
	free(plan->refusal);
	free(plan->by_hand);
	*plan = (struct plan){0};
}

static void describe_line(struct plan *plan, const struct app *app, enum rule_type type,
			  const char *where)
{
	CLEANUP(string_free) char *line = app_line(app, type, NULL);

	if (app_needs(app, type))
		string_append(&plan->by_hand, "# %s\n%s\n", where, line);
}

static bool refuse_to_edit(struct plan *plan, const struct protection *protection, const char *path,
			   const char *why)
{
	const struct app *app = protection->app;

	describe_line(plan, app, TYPE_ACCOUNT, "Above every other account line:");
	describe_line(plan, app, TYPE_SESSION, "Above every other session line:");
	describe_line(plan, app, TYPE_PASSWORD, "Above every other password line:");
	if (protection->requires_code)
		string_append(&plan->by_hand, "# Before the password:\n" AFTER_KEY_LINE "\n");
	describe_line(
		plan, app, TYPE_AUTH,
		"Where every right password leads; add `defer` if a wrong one leads there too:");
	return plan_refuse(plan, string_new("Setup cannot change %s safely: %s. Fix that and try "
					    "again, or add the module's lines by hand and check "
					    "them with `stepupctl doctor`.",
					    path, why));
}

/* A link may lead to a sibling service, or to a copy that is kept elsewhere under the same name. */
static bool belongs_to_app(const struct app *app, const char *path)
{
	return app_find(strrchr(path, '/') + 1) == app && !string_starts(path, "/usr/");
}

static bool protect_service(struct plan *plan, const struct protection *protection,
			    const char *service)
{
	CLEANUP(string_free) char *path = string_new(PAM_DIR "/%s", service);
	CLEANUP(string_free) char *why = NULL;
	struct change *change = changes_open(&plan->changes, path);
	struct source source;
	struct stat st;

	if (!change || !pam_dir_find(&plan->changes, service, &source))
		return errno == ENOENT || plan_cannot_read(plan, path);

	CLEANUP(string_free) char *text = protect_text(protection, source, &why);

	if (!text)
		return refuse_to_edit(plan, protection, source.path, why);
	if (strcmp(text, source.text) == 0)
		return true;
	if (lstat(path, &st) == 0 && S_ISLNK(st.st_mode) &&
	    !(change->before && belongs_to_app(protection->app, change->path))) {
		why = string_new("it is a link to %s, which other services may share", source.path);
		return refuse_to_edit(plan, protection, path, why);
	}
	/* A package upgrade would overwrite the vendor's file, so it gets a copy in /etc. */
	if (!change->after) {
		CLEANUP(string_free) char *copy = marker_tag_copy(source.text, source.path);

		string_replace(&text, protect_text(protection, (struct source){path, copy}, &why));
		if (!text)
			return refuse_to_edit(plan, protection, source.path, why);
	}
	string_replace(&change->after, string_new("%s", text));
	return true;
}

/* If the application uses a second service that has no file, `other` runs, without the module. */
static void warn_of_stacks(struct plan *plan, const struct app *app)
{
	struct source source;
	const char *sibling = app->services[1];

	if (sibling && !pam_dir_find(&plan->changes, sibling, &source))
		plan_warn(plan,
			  string_new("There is no " PAM_DIR "/%s. If your %s uses that service, "
				     "it asks for no second factor: copy " PAM_DIR "/%s to it.",
				     sibling, app->services[0], app->services[0]));
	if (app_needs(app, TYPE_AUTH) && app_has_rule(&plan->changes, app, rule_is_peer))
		plan_warn(plan,
			  string_new("%s will ask twice, because it also runs another MFA module. "
				     "Run `stepupctl import`, then `stepupctl setup --replace %s`.",
				     app->services[0], app->services[0]));
}

bool plan_protect(struct plan *plan, const struct app *app, bool replaces_peers, bool requires_code)
{
	struct includes includes = pam_dir_includes(&plan->changes);
	struct protection protection = {app, &includes, replaces_peers, requires_code};

	/* In order: a sibling that includes the first file then needs nothing of its own. */
	for (const char *const *service = app->services; *service; service++) {
		if (!protect_service(plan, &protection, *service))
			return false;
	}
	warn_of_stacks(plan, app);
	return true;
}
