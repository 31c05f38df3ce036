#include "base/account.h"

#include <errno.h>
#include <grp.h>
#include <pwd.h>
#include <stdlib.h>
#include <string.h>

enum {
	SCRATCH_MIN = 4096,
	SCRATCH_MAX = 64 << 20, /* A directory's "all staff" group lists every member. */
	GROUPS_MAX = 65536,
};

/* By name, or by uid if `name` is NULL. */
static enum lookup passwd_find(const char *name, uid_t uid, struct account *out)
{
	for (size_t size = SCRATCH_MIN; size <= SCRATCH_MAX; size *= 4) {
		CLEANUP(string_free) char *scratch = malloc(size);
		struct passwd entry;
		struct passwd *found = NULL;

		if (!scratch)
			break;

		int error = name ? getpwnam_r(name, &entry, scratch, size, &found)
				 : getpwuid_r(uid, &entry, scratch, size, &found);

		if (error == ERANGE)
			continue;
		if (!found)
			return error == 0 ? LOOKUP_ABSENT : LOOKUP_FAILED;
		if (strlen(entry.pw_name) >= sizeof(out->name))
			break;
		*out = (struct account){.uid = entry.pw_uid, .gid = entry.pw_gid};
		message_format(out->name, sizeof(out->name), "%s", entry.pw_name);
		return LOOKUP_FOUND;
	}
	return LOOKUP_FAILED;
}

enum lookup account_by_uid(uid_t uid, struct account *out)
{
	return passwd_find(NULL, uid, out);
}

enum lookup account_by_name(const char *name, struct account *out)
{
	struct account named;

	if (!*name || strnlen(name, NAME_SIZE) == NAME_SIZE)
		return LOOKUP_ABSENT;

	enum lookup result = passwd_find(name, 0, &named);

	if (result != LOOKUP_FOUND)
		return result;
	return account_by_uid(named.uid, out) == LOOKUP_FOUND ? LOOKUP_FOUND : LOOKUP_FAILED;
}

struct group_facts {
	gid_t gid;
	bool lists_member;
};

/* By name, or by gid if `name` is NULL. */
static enum lookup group_find(const char *name, gid_t gid, const char *member,
			      struct group_facts *out)
{
	for (size_t size = SCRATCH_MIN; size <= SCRATCH_MAX; size *= 4) {
		CLEANUP(string_free) char *scratch = malloc(size);
		struct group entry;
		struct group *found = NULL;

		if (!scratch)
			break;

		int error = name ? getgrnam_r(name, &entry, scratch, size, &found)
				 : getgrgid_r(gid, &entry, scratch, size, &found);

		if (error == ERANGE)
			continue;
		if (!found)
			return error == 0 ? LOOKUP_ABSENT : LOOKUP_FAILED;
		*out = (struct group_facts){.gid = entry.gr_gid};
		for (size_t i = 0; member && entry.gr_mem[i]; i++)
			out->lists_member |= strcmp(entry.gr_mem[i], member) == 0;
		return LOOKUP_FOUND;
	}
	return LOOKUP_FAILED;
}

enum lookup group_by_name(const char *name, gid_t *out)
{
	struct group_facts group;
	enum lookup result = group_find(name, 0, NULL, &group);

	if (result == LOOKUP_FOUND)
		*out = group.gid;
	return result;
}

static void gids_free(gid_t **gids)
{
	free(*gids);
}

static enum lookup group_list_has(const struct account *account, gid_t gid)
{
	for (int room = 64; room <= GROUPS_MAX; room *= 4) {
		CLEANUP(gids_free) gid_t *gids = calloc((size_t)room, sizeof(*gids));
		int count = room;

		if (!gids)
			break;
		if (getgrouplist(account->name, account->gid, gids, &count) < 0)
			continue;
		for (int i = 0; i < count; i++) {
			if (gids[i] == gid)
				return LOOKUP_FOUND;
		}
		return LOOKUP_ABSENT;
	}
	return LOOKUP_FAILED;
}

enum lookup account_in_group(const struct account *account, gid_t gid)
{
	struct group_facts group;
	enum lookup result = account->gid == gid ? LOOKUP_FOUND : group_list_has(account, gid);

	if (result != LOOKUP_ABSENT)
		return result;
	/* getgrouplist hides its failures behind a shorter list, so "no" needs a second opinion. */
	if (group_find(NULL, gid, account->name, &group) != LOOKUP_FOUND)
		return LOOKUP_FAILED;
	return group.lists_member ? LOOKUP_FOUND : LOOKUP_ABSENT;
}
