#include "account.h"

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

enum lookup group_by_name(const char *name, gid_t *out)
{
	for (size_t size = SCRATCH_MIN; size <= SCRATCH_MAX; size *= 4) {
		CLEANUP(string_free) char *scratch = malloc(size);
		struct group entry;
		struct group *found = NULL;

		if (!scratch)
			break;

		int error = getgrnam_r(name, &entry, scratch, size, &found);

		if (error == ERANGE)
			continue;
		if (!found)
			return error == 0 ? LOOKUP_ABSENT : LOOKUP_FAILED;
		*out = entry.gr_gid;
		return LOOKUP_FOUND;
	}
	return LOOKUP_FAILED;
}

static void gids_free(gid_t **gids)
{
	free(*gids);
}

enum lookup account_in_group(const struct account *account, gid_t gid)
{
	if (account->gid == gid)
		return LOOKUP_FOUND;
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
