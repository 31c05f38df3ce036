#include "base/passwd_cache.h"

#include <pwd.h>
#include <stdlib.h>
#include <string.h>

enum {
	LOOKUPS_BEFORE_LISTING = 16
};

typedef int compare_fn(const struct member *a, const struct member *b);

void roster_free(struct roster *roster)
{
	for (size_t i = 0; i < roster->count; i++) {
		free(roster->members[i].name);
		free(roster->members[i].home);
	}
	free(roster->members);
	free(roster->by_name);
	*roster = (struct roster){0};
}

static int compare_uids(const struct member *a, const struct member *b)
{
	return (a->uid > b->uid) - (a->uid < b->uid);
}

static int compare_names(const struct member *a, const struct member *b)
{
	return strcmp(a->name, b->name);
}

static int then_by_position(compare_fn *compare, const struct member *a, const struct member *b)
{
	int order = compare(a, b);

	return order != 0 ? order : (a->position > b->position) - (a->position < b->position);
}

static int sort_by_uid(const void *a, const void *b)
{
	return then_by_position(compare_uids, a, b);
}

static int sort_by_name(const void *a, const void *b)
{
	return then_by_position(compare_names, a, b);
}

/* The first match, which bsearch does not promise. */
static const struct member *find(const struct member *sorted, size_t count, compare_fn *compare,
				 const struct member *wanted)
{
	size_t low = 0;

	for (size_t high = count; low < high;) {
		size_t middle = low + (high - low) / 2;

		if (compare(&sorted[middle], wanted) < 0)
			low = middle + 1;
		else
			high = middle;
	}
	return low < count && compare(&sorted[low], wanted) == 0 ? &sorted[low] : NULL;
}

static bool add(struct roster *roster, const struct passwd *entry)
{
	if (strlen(entry->pw_name) >= NAME_SIZE)
		return true;
	if (roster->count == roster->room) {
		size_t room = roster->room * 2 + 64;
		struct member *larger = reallocarray(roster->members, room, sizeof(*larger));

		if (!larger)
			return false;
		roster->members = larger;
		roster->room = room;
	}

	struct member *member = &roster->members[roster->count];

	*member = (struct member){
		.uid = entry->pw_uid,
		.gid = entry->pw_gid,
		.name = strdup(entry->pw_name),
		.home = strdup(entry->pw_dir ? entry->pw_dir : ""),
		.position = roster->count++,
	};
	return member->name && member->home;
}

bool roster_list(struct roster *roster)
{
	bool complete = true;

	if (roster->listed)
		return true;
	setpwent();
	for (const struct passwd *entry; complete && (entry = getpwent());)
		complete = add(roster, entry);
	endpwent();
	roster->by_name = complete ? calloc(roster->count + 1, sizeof(*roster->by_name)) : NULL;
	if (!roster->by_name) {
		roster_free(roster);
		return false;
	}
	if (roster->count > 0) {
		qsort(roster->members, roster->count, sizeof(*roster->members), sort_by_uid);
		memcpy(roster->by_name, roster->members, roster->count * sizeof(*roster->members));
		qsort(roster->by_name, roster->count, sizeof(*roster->by_name), sort_by_name);
	}
	roster->listed = true;
	return true;
}

static bool worth_listing(struct roster *roster)
{
	return roster->listed ||
	       (++roster->lookups > LOOKUPS_BEFORE_LISTING && roster_list(roster));
}

static const struct member *listed_uid(const struct roster *roster, uid_t uid)
{
	return find(roster->members, roster->count, compare_uids, &(struct member){.uid = uid});
}

bool roster_lists(const struct roster *roster, uid_t uid)
{
	return listed_uid(roster, uid) != NULL;
}

enum lookup roster_by_uid(struct roster *roster, uid_t uid, struct account *out)
{
	const struct member *member = worth_listing(roster) ? listed_uid(roster, uid) : NULL;

	if (!member)
		return account_by_uid(uid, out);
	*out = (struct account){.uid = member->uid, .gid = member->gid};
	message_format(out->name, sizeof(out->name), "%s", member->name);
	return LOOKUP_FOUND;
}

enum lookup roster_by_name(struct roster *roster, const char *name, struct account *out)
{
	char copy[NAME_SIZE];
	const struct member wanted = {.name = copy};
	const struct member *member = NULL;

	if (string_copy(copy, sizeof(copy), name) && worth_listing(roster))
		member = find(roster->by_name, roster->count, compare_names, &wanted);
	return member ? roster_by_uid(roster, member->uid, out) : account_by_name(name, out);
}
