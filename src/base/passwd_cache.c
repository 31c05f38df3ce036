#include "base/passwd_cache.h"

#include <pwd.h>
#include <stdlib.h>
#include <string.h>

enum {
	LOOKUPS_BEFORE_LISTING = 16
};

typedef int compare_fn(const struct passwd_entry *a, const struct passwd_entry *b);

void passwd_cache_free(struct passwd_cache *accounts)
{
	for (size_t i = 0; i < accounts->count; i++) {
		free(accounts->members[i].name);
		free(accounts->members[i].home);
	}
	free(accounts->members);
	free(accounts->by_name);
	*accounts = (struct passwd_cache){0};
}

static int compare_uids(const struct passwd_entry *a, const struct passwd_entry *b)
{
	return (a->uid > b->uid) - (a->uid < b->uid);
}

static int compare_names(const struct passwd_entry *a, const struct passwd_entry *b)
{
	return strcmp(a->name, b->name);
}

static int then_by_position(compare_fn *compare, const struct passwd_entry *a,
			    const struct passwd_entry *b)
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
static const struct passwd_entry *find(const struct passwd_entry *sorted, size_t count,
				       compare_fn *compare, const struct passwd_entry *wanted)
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

static bool add(struct passwd_cache *accounts, const struct passwd *entry)
{
	if (strlen(entry->pw_name) >= NAME_SIZE)
		return true;
	if (accounts->count == accounts->room) {
		size_t room = accounts->room * 2 + 64;
		struct passwd_entry *larger =
			reallocarray(accounts->members, room, sizeof(*larger));

		if (!larger)
			return false;
		accounts->members = larger;
		accounts->room = room;
	}

	struct passwd_entry *member = &accounts->members[accounts->count];

	*member = (struct passwd_entry){
		.uid = entry->pw_uid,
		.gid = entry->pw_gid,
		.name = strdup(entry->pw_name),
		.home = strdup(entry->pw_dir ? entry->pw_dir : ""),
		.position = accounts->count++,
	};
	return member->name && member->home;
}

bool passwd_cache_list(struct passwd_cache *accounts)
{
	bool complete = true;

	if (accounts->listed)
		return true;
	setpwent();
	for (const struct passwd *entry; complete && (entry = getpwent());)
		complete = add(accounts, entry);
	endpwent();
	accounts->by_name =
		complete ? calloc(accounts->count + 1, sizeof(*accounts->by_name)) : NULL;
	if (!accounts->by_name) {
		passwd_cache_free(accounts);
		return false;
	}
	if (accounts->count > 0) {
		qsort(accounts->members, accounts->count, sizeof(*accounts->members), sort_by_uid);
		memcpy(accounts->by_name, accounts->members,
		       accounts->count * sizeof(*accounts->members));
		qsort(accounts->by_name, accounts->count, sizeof(*accounts->by_name), sort_by_name);
	}
	accounts->listed = true;
	return true;
}

static bool worth_listing(struct passwd_cache *accounts)
{
	return accounts->listed ||
	       (++accounts->lookups > LOOKUPS_BEFORE_LISTING && passwd_cache_list(accounts));
}

static const struct passwd_entry *listed_uid(const struct passwd_cache *accounts, uid_t uid)
{
	return find(accounts->members, accounts->count, compare_uids,
		    &(struct passwd_entry){.uid = uid});
}

bool passwd_cache_lists(const struct passwd_cache *accounts, uid_t uid)
{
	return listed_uid(accounts, uid) != NULL;
}

enum lookup passwd_cache_by_uid(struct passwd_cache *accounts, uid_t uid, struct account *out)
{
	const struct passwd_entry *member =
		worth_listing(accounts) ? listed_uid(accounts, uid) : NULL;

	if (!member)
		return account_by_uid(uid, out);
	*out = (struct account){.uid = member->uid, .gid = member->gid};
	message_format(out->name, sizeof(out->name), "%s", member->name);
	return LOOKUP_FOUND;
}

enum lookup passwd_cache_by_name(struct passwd_cache *accounts, const char *name,
				 struct account *out)
{
	char copy[NAME_SIZE];
	const struct passwd_entry wanted = {.name = copy};
	const struct passwd_entry *member = NULL;

	if (string_copy(copy, sizeof(copy), name) && worth_listing(accounts))
		member = find(accounts->by_name, accounts->count, compare_names, &wanted);
	return member ? passwd_cache_by_uid(accounts, member->uid, out)
		      : account_by_name(name, out);
}
