#include "admins.h"

#include "../cli/sudo_user.h"
#include "../cli/xalloc.h"
#include "base/file.h"
#include "base/lines.h"
#include "changes.h"
#include "sudoers.h"

#include <fcntl.h>
#include <grp.h>
#include <stdlib.h>
#include <string.h>

static void account_add(struct admins *admins, const struct account *account, bool is_limited)
{
	for (size_t i = 0; i < admins->count; i++) {
		if (admins->list[i].account.uid == account->uid) {
			admins->list[i].is_limited &= is_limited;
			return;
		}
	}
	if (admins->count == ADMINS_MAX)
		return;
	admins->list = array_grow(admins->list, admins->count, sizeof(*admins->list));
	admins->list[admins->count++] = (struct admin){*account, is_limited};
}

static void uid_add(struct admins *admins, uid_t uid, bool is_limited)
{
	struct account account;

	if (passwd_cache_by_uid(&admins->accounts, uid, &account) == LOOKUP_FOUND)
		account_add(admins, &account, is_limited);
}

static void name_add(struct admins *admins, const char *name, bool is_limited)
{
	struct account account;

	if (name && passwd_cache_by_name(&admins->accounts, name, &account) == LOOKUP_FOUND)
		account_add(admins, &account, is_limited);
}

static void group_add(struct admins *admins, const struct group *group, bool is_limited)
{
	if (!group)
		return;

	gid_t gid = group->gr_gid;

	for (char *const *member = group->gr_mem; *member; member++)
		name_add(admins, *member, is_limited);
	/* A group does not list those whose primary group it is. */
	for (size_t i = 0; i < admins->accounts.count; i++) {
		if (admins->accounts.members[i].gid == gid)
			uid_add(admins, admins->accounts.members[i].uid, is_limited);
	}
}

static void sudoers_member_add(struct admins *admins, const json_t *member, bool is_limited)
{
	const char *group = json_string_value(json_object_get(member, "usergroup"));
	const json_t *uid = json_object_get(member, "userid");
	const json_t *gid = json_object_get(member, "usergid");

	if (json_object_get(member, "negated"))
		return;
	name_add(admins, json_string_value(json_object_get(member, "username")), is_limited);
	if (group)
		group_add(admins, getgrnam(group), is_limited);
	if (json_is_integer(uid))
		uid_add(admins, (uid_t)json_integer_value(uid), is_limited);
	if (json_is_integer(gid))
		group_add(admins, getgrgid((gid_t)json_integer_value(gid)), is_limited);
}

static void sudoers_add(struct admins *admins, const json_t *sudoers)
{
	const json_t *specs = json_object_get(sudoers, "User_Specs");

	for (size_t s = 0; s < json_array_size(specs); s++) {
		const json_t *spec = json_array_get(specs, s);
		const json_t *members = json_object_get(spec, "User_List");

		for (size_t m = 0; m < json_array_size(members); m++)
			sudoers_member_add(admins, json_array_get(members, m),
					   !sudoers_grants_all(spec));
	}
}

/* permit [OPTION...] [setenv { ... }] NAME|:GROUP [as TARGET] [cmd ...] */
static void doas_rule_add(struct admins *admins, char *rule)
{
	static const char *const options[] = {"permit",  "nopass",  "nolog",
					      "persist", "keepenv", "setenv"};
	char *open = strchr(rule, '{');
	const char *close = strchr(rule, '}');
	bool is_limited = strstr(rule, " cmd ") != NULL;
	char *rest = NULL;

	if (open && close > open)
		memset(open, ' ', (size_t)(close - open) + 1);
	for (char *word = strtok_r(rule, " \t", &rest); word; word = strtok_r(NULL, " \t", &rest)) {
		size_t i = 0;

		while (i < ARRAY_LEN(options) && strcmp(word, options[i]) != 0)
			i++;
		if (i < ARRAY_LEN(options))
			continue;
		if (*word == ':')
			group_add(admins, getgrnam(word + 1), is_limited);
		else
			name_add(admins, word, is_limited);
		return;
	}
}

static void doas_add(struct admins *admins)
{
	CLEANUP(growbuf_free) struct growbuf text = {0};
	struct lines lines;

	if (!file_read_all(AT_FDCWD, "/etc/doas.conf", CHANGE_FILE_MAX, &text) ||
	    lines_start(&lines, text.data, text.len))
		return;
	for (char *line = NULL; (line = lines_next(&lines));) {
		if (string_starts(line, "permit"))
			doas_rule_add(admins, line);
	}
}

void admins_find(const json_t *sudoers, struct admins *out)
{
	static const char *const groups[] = {"sudo", "wheel", "admin"};

	*out = (struct admins){0};
	if (!passwd_cache_list(&out->accounts))
		out_of_memory();
	uid_add(out, 0, false);
	if (sudo_user() != UID_NONE)
		uid_add(out, sudo_user(), false);
	for (size_t i = 0; i < ARRAY_LEN(groups); i++)
		group_add(out, getgrnam(groups[i]), false);
	sudoers_add(out, sudoers);
	doas_add(out);
}

void admins_free(struct admins *admins)
{
	passwd_cache_free(&admins->accounts);
	free(admins->list);
	*admins = (struct admins){0};
}
