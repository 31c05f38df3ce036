#include "other_users.h"

#include "../access/lockout.h"
#include "../cli/xalloc.h"
#include "../system/login_methods.h"
#include "../system/sudoers.h"

#include <pwd.h>

enum {
	PEOPLE_UID_MIN = 1000,
	NAMES_SHOWN = 5,
	/* Each look-up reads the account files from the top. */
	EXAMINED_MAX = 64,
};

struct search {
	const struct policy *policy;
	struct sshd_settings sshd;
	uid_t seen[EXAMINED_MAX];
	size_t seen_count;
	char *names;
	size_t name_count;
};

/* False once a limit is reached. */
static bool examine(struct search *search, uid_t uid, bool is_admin)
{
	struct account account;

	for (size_t i = 0; i < search->seen_count; i++) {
		if (search->seen[i] == uid)
			return true;
	}
	if (search->seen_count == EXAMINED_MAX || search->name_count == NAMES_SHOWN)
		return false;
	search->seen[search->seen_count++] = uid;
	if (account_by_uid(uid, &account) != LOOKUP_FOUND)
		return true;

	struct login_methods login = login_methods_find(&account, &search->sshd);
	/* A job may use sudo with no way to log in. Root's key and root's sudo are not asked. */
	bool is_in_use = uid == 0 ? login.has_password && search->sshd.root_may_prompt
				  : login.has_password || login.has_key ||
					    (is_admin && uid < PEOPLE_UID_MIN);

	if (is_in_use &&
	    lockout_decide(search->policy, &account, OCCASION_LOGIN).verdict == VERDICT_REFUSE)
		string_append(&search->names, "%s%s", search->name_count++ ? ", " : "",
			      account.name);
	return true;
}

char *other_users_refused(const struct policy *policy, const struct account *admin)
{
	struct search search = {.policy = policy, .seen = {admin->uid}, .seen_count = 1};
	CLEANUP(admins_free) struct admins admins = {0};
	CLEANUP(string_free) char *why = NULL;
	json_auto_t *sudoers = sudoers_read();
	uid_t people[EXAMINED_MAX + 1];
	size_t count = 0;
	bool goes_on = true;

	setpwent();
	for (const struct passwd *user = NULL; count < ARRAY_LEN(people) && (user = getpwent());) {
		if (user->pw_uid >= PEOPLE_UID_MIN && shell_is_for_login(user->pw_shell))
			people[count++] = user->pw_uid;
	}
	endpwent();
	if (!sshd_settings_read(NULL, &search.sshd, &why))
		search.sshd = (struct sshd_settings){0};
	admins_find(sudoers, &admins);
	for (size_t i = 0; goes_on && i < admins.count; i++)
		goes_on = examine(&search, admins.list[i].account.uid, true);
	for (size_t i = 0; goes_on && i < count; i++)
		goes_on = examine(&search, people[i], false);
	if (!goes_on)
		string_append(&search.names, "%s",
			      search.names ? " and perhaps others" : "perhaps some accounts");
	return search.names;
}
