#include "members.h"

#include "../cli/xalloc.h"

#include <grp.h>
#include <stdlib.h>

static void add_name(struct circle *circle, const char *name)
{
	/* Unchecked, because a name need not be UTF-8. */
	circle->unsure |= json_object_set_new_nocheck(circle->names, name, json_true()) != 0;
}

static void add_members(struct circle *circle, const struct group *group)
{
	circle->unsure |= !group;
	for (size_t i = 0; group && group->gr_mem[i]; i++)
		add_name(circle, group->gr_mem[i]);
}

static bool has_gid(const struct circle *circle, gid_t gid)
{
	for (size_t i = 0; i < circle->gid_count; i++) {
		if (circle->gids[i] == gid)
			return true;
	}
	return false;
}

static void add_entry(struct circle *circle, const struct entry *entry)
{
	struct account user;

	if (entry->kind == ENTRY_EVERYONE) {
		circle->everyone = true;
	} else if (entry->kind == ENTRY_USER) {
		if (entry->lookup == LOOKUP_FOUND &&
		    account_by_uid(entry->uid, &user) == LOOKUP_FOUND)
			add_name(circle, user.name);
		else
			add_name(circle, entry->name);
	} else if (entry->lookup == LOOKUP_FOUND) {
		circle->gids = array_grow(circle->gids, circle->gid_count, sizeof(*circle->gids));
		circle->gids[circle->gid_count++] = entry->gid;
		add_members(circle, getgrgid(entry->gid));
	}
	circle->unsure |= entry_is_in_doubt(entry);
}

void circle_resolve(const char *list, struct circle *out)
{
	struct entry entry;

	*out = (struct circle){.names = allocated(json_object())};
	while (userlist_next(&list, &entry))
		add_entry(out, &entry);
	if (out->gid_count == 0)
		return;
	/* A group may be split over several lines, or several sources. */
	setgrent();
	for (const struct group *group = NULL; (group = getgrent());) {
		if (has_gid(out, group->gr_gid))
			add_members(out, group);
	}
	endgrent();
}

void circle_free(struct circle *circle)
{
	free(circle->gids);
	json_decref(circle->names);
	*circle = (struct circle){0};
}

enum membership circle_includes(const struct circle *circle, const struct account *account,
				bool listed)
{
	bool unsure = circle->unsure;

	if (circle->everyone || has_gid(circle, account->gid) ||
	    json_object_get(circle->names, account->name))
		return MEMBERSHIP_YES;
	for (size_t i = 0; !listed && i < circle->gid_count; i++) {
		enum lookup member = account_in_group(account, circle->gids[i]);

		if (member == LOOKUP_FOUND)
			return MEMBERSHIP_YES;
		unsure |= member == LOOKUP_FAILED;
	}
	return unsure ? MEMBERSHIP_UNSURE : MEMBERSHIP_NO;
}
