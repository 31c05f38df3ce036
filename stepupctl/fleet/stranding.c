#include "stranding.h"

#include "../access/lockout.h"
#include "../access/view.h"
#include "../cli/helper.h"
#include "../cli/xalloc.h"
#include "../pam/dir.h"
#include "../system/sudoers.h"

struct tally {
	bool asked[APP_COUNT]; /* Some admin uses it. */
	bool passed[APP_COUNT];
};

void stranding_free(struct stranding *stranding)
{
	string_free(&stranding->services);
	string_free(&stranding->admins);
}

static void list_add(char **list, const char *name)
{
	string_append(list, "%s%s", *list ? ", " : "", name);
}

static bool is_way_in(struct view *view, const struct app *app)
{
	return (app->reaches_root || app_is(app, "sshd") || app_is(app, "login")) &&
	       app_has_rule(view->files, app, rule_is_ours);
}

/* Whether the admin could use the service at all, given a second factor. */
static bool could_use(struct view *view, const struct app *app, struct subject subject)
{
	if (app->reaches_root)
		return subject.account->uid != 0;
	subject.enrolment = (struct enrolment){.state = ENROLMENT_ACTIVE, .kinds = UINT32_MAX};
	return view_access(view, app->services[0], &subject).sets != 0;
}

static bool passes(struct view *view, const struct app *app, const struct subject *subject)
{
	struct access_result result = view_access(view, app->services[0], subject);

	return app->reaches_root ? result.reason == REASON_OK : result.sets != 0;
}

/* False if the admin would be refused somewhere. */
static bool judge(struct view *view, const struct account *admin, const struct enrolment *enrolment,
		  struct tally *tally)
{
	struct login_methods login;
	struct subject subject = view_subject(view, admin, &login);
	bool everywhere = true;

	subject.enrolment = *enrolment;
	for (size_t i = 0; login.has_shell && apps[i].services[0]; i++) {
		if (!is_way_in(view, &apps[i]) || !could_use(view, &apps[i], subject))
			continue;

		bool passed = passes(view, &apps[i], &subject);

		tally->asked[i] = true;
		tally->passed[i] |= passed;
		everywhere &= passed;
	}
	return everywhere;
}

enum reason stranding_find(struct request trial, struct stranding *out, struct result *result)
{
	CLEANUP(changes_free) struct changes files = {0};
	CLEANUP(config_free) struct config config = {0};
	CLEANUP(view_free) struct view view = {.files = &files, .config = &config};
	CLEANUP(admins_free) struct admins admins = {0};
	json_auto_t *sudoers = sudoers_read();
	struct tally tally = {0};

	config_load(&config);
	admins_find(sudoers, &admins);
	*result = (struct result){.reason = REASON_UNKNOWN_USER};
	for (size_t i = 0; i < admins.count; i++) {
		if (admins.list[i].is_limited)
			continue;
		trial.user = admins.list[i].account;
		if (helper_call(&trial, NULL, result) != REASON_OK)
			return result->reason;
		if (!judge(&view, &trial.user, &result->enrolment, &tally))
			list_add(&out->admins, trial.user.name);
	}
	for (size_t i = 0; apps[i].services[0]; i++) {
		out->is_protected |= is_way_in(&view, &apps[i]);
		if (tally.asked[i] && !tally.passed[i])
			list_add(&out->services, apps[i].services[0]);
	}
	return result->reason;
}
