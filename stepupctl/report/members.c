#include "members.h"

#include "../cli/xalloc.h"

#include <grp.h>
#include <stdlib.h>

struct query {
	const struct members *members;
	bool listed;
};

static void add_name(json_t *set, const char *name)
{
	/* Unchecked, because a name need not be UTF-8. */
	if (json_object_set_new_nocheck(set, name, json_true()) != 0)
		out_of_memory();
}

static void add_group(struct members *members, size_t index, const struct group *group)
{
	for (char *const *name = group->gr_mem; *name; name++) {
		add_name(members->of_group[index], *name);
		add_name(members->names, *name);
	}
}

static void add_entry(struct members *members, const struct entry *entry)
{
	size_t index = members->count++;
	bool found = entry->lookup == LOOKUP_FOUND;

	members->entries = array_grow(members->entries, index, sizeof(*entry));
	members->of_group = array_grow(members->of_group, index, sizeof(json_t *));
	members->entries[index] = *entry;
	if (entry->kind == ENTRY_USER) {
		struct account user;

		found = found && account_by_uid(entry->uid, &user) == LOOKUP_FOUND;
		add_name(members->names, found ? user.name : entry->name);
	} else if (entry->kind == ENTRY_GROUP && found) {
		const struct group *group = getgrgid(entry->gid);

		if (!group)
			return;
		members->of_group[index] = check_alloc(json_object());
		add_group(members, index, group);
	}
}

/* A group may be split over several lines, or several sources. */
static void add_split_groups(struct members *members)
{
	setgrent();
	for (const struct group *group = NULL; (group = getgrent());) {
		for (size_t i = 0; i < members->count; i++) {
			if (members->of_group[i] && members->entries[i].gid == group->gr_gid)
				add_group(members, i, group);
		}
	}
	endgrent();
}

void members_resolve(const char *list, struct members *out)
{
	struct entry entry;
	bool has_group = false;

	*out = (struct members){.names = check_alloc(json_object())};
	while (userlist_next(&list, &entry)) {
		add_entry(out, &entry);
		has_group |= entry.kind == ENTRY_GROUP;
	}
	if (has_group)
		add_split_groups(out);
}

void members_free(struct members *members)
{
	for (size_t i = 0; i < members->count; i++)
		json_decref(members->of_group[i]);
	free(members->of_group);
	free(members->entries);
	json_decref(members->names);
	*members = (struct members){0};
}

static enum lookup has_member(const void *context, const struct entry *group,
			      const struct account *account)
{
	const struct query *query = context;
	const json_t *known = query->members->of_group[group - query->members->entries];

	if (account->gid == group->gid || json_object_get(known, account->name))
		return LOOKUP_FOUND;
	return known && query->listed ? LOOKUP_ABSENT : account_in_group(account, group->gid);
}

enum membership members_include(const struct members *members, const struct account *account,
				bool listed)
{
	const struct query query = {members, listed};

	return userlist_match(members->entries, members->count, account,
			      &(struct group_source){has_member, &query});
}
