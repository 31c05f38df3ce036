#include "policy/userlist.h"

#include <string.h>

#define SEPARATORS " \t,"

enum {
	GROUP_WORDS_MAX = 6
};

struct word {
	char text[NAME_SIZE];
	bool quoted;
	bool after_comma;
	const char *fault;
};

static bool word_next(const char **list, struct word *word)
{
	size_t gap = strspn(*list, SEPARATORS);
	const char *at = *list + gap;
	size_t len = 0;
	char quote = '\0';

	*word = (struct word){.after_comma = memchr(*list, ',', gap) != NULL};
	if (!*at)
		return false;
	for (; *at && (quote || !strchr(SEPARATORS, *at)); at++) {
		bool opens = !quote && (*at == '"' || *at == '\'') &&
			     (len == 0 || strcmp(word->text, "%") == 0);

		if (opens || *at == quote) {
			quote = (char)(opens ? *at : '\0');
			word->quoted = true;
			continue;
		}
		/* Any other backslash is part of the name, as in DOMAIN\ann. */
		if (at[0] == '\\' && at[1] == ' ')
			at++;
		if (len + 1 < sizeof(word->text))
			word->text[len++] = *at;
		else
			word->fault = "a name is longer than 255 bytes";
	}
	if (quote)
		word->fault = "a quote is not closed";
	else if (!word->quoted && strcmp(word->text, "%") == 0)
		word->fault = "a group's name must follow its % with no space";
	else if (strchr(word->text, '*') && strcmp(word->text, "*") != 0)
		word->fault = "* stands alone, for everyone; there are no patterns";
	else if (strchr(word->text, ',') || strstr(word->text, " %"))
		word->fault = "quotes go around one name, not around the list";
	else if (word->text[0] == '!' || word->text[0] == '@')
		word->fault = "entries are user names and %groups; ! and @ have no meaning";
	*list = at;
	return true;
}

const char *userlist_check(const char *list)
{
	struct word word;

	while (word_next(&list, &word)) {
		if (word.fault)
			return word.fault;
	}
	return NULL;
}

/* Shortest name first, so that nobody can capture `%ops bob` by creating a group "ops bob". */
static void group_extend(const char **list, struct entry *entry)
{
	const char *rest = *list;
	struct entry longer = *entry;
	struct word word;

	for (int words = 1; words < GROUP_WORDS_MAX; words++) {
		if (!word_next(&rest, &word) || word.after_comma || word.quoted ||
		    word.text[0] == '%')
			return;
		message_append(longer.name, sizeof(longer.name), " %s", word.text);
		longer.lookup = group_by_name(longer.name, &longer.gid);
		if (longer.lookup != LOOKUP_ABSENT) {
			*entry = longer;
			*list = rest;
			return;
		}
	}
}

bool userlist_next(const char **list, struct entry *out)
{
	struct word word;
	struct account user = {0};

	if (!word_next(list, &word))
		return false;
	*out = (struct entry){.kind = ENTRY_EVERYONE, .lookup = LOOKUP_FOUND};
	message_format(out->name, sizeof(out->name), "%s", word.text + (word.text[0] == '%'));
	if (word.text[0] == '%') {
		out->kind = ENTRY_GROUP;
		out->lookup = group_by_name(out->name, &out->gid);
		if (out->lookup != LOOKUP_FOUND && !word.quoted)
			group_extend(list, out);
	} else if (strcmp(word.text, "*") != 0) {
		out->kind = ENTRY_USER;
		out->lookup = account_by_name(out->name, &user);
		out->uid = user.uid;
	}
	return true;
}

bool entry_is_in_doubt(const struct entry *entry)
{
	/* A missing group is what a directory outage looks like, and "ann bob" may be two users. */
	return entry->lookup == LOOKUP_FAILED ||
	       (entry->lookup == LOOKUP_ABSENT &&
		(entry->kind == ENTRY_GROUP || strpbrk(entry->name, SEPARATORS)));
}

static enum lookup entry_includes(const struct entry *entry, const struct account *account,
				  const struct group_source *groups)
{
	if (entry->kind == ENTRY_EVERYONE)
		return LOOKUP_FOUND;
	if (entry->kind == ENTRY_GROUP && entry_is_in_doubt(entry))
		return LOOKUP_FAILED;
	if (entry->kind == ENTRY_GROUP)
		return groups ? groups->has_member(groups->context, entry, account)
			      : account_in_group(account, entry->gid);
	/* NSS reports some of its failures as "no such user". */
	if (strcmp(entry->name, account->name) == 0)
		return LOOKUP_FOUND;
	if (entry->lookup != LOOKUP_FOUND)
		return entry_is_in_doubt(entry) ? LOOKUP_FAILED : LOOKUP_ABSENT;
	return entry->uid == account->uid ? LOOKUP_FOUND : LOOKUP_ABSENT;
}

enum membership userlist_match(const struct entry *entries, size_t count,
			       const struct account *account, const struct group_source *groups)
{
	enum membership membership = MEMBERSHIP_NO;

	for (size_t i = 0; i < count; i++) {
		enum lookup included = entry_includes(&entries[i], account, groups);

		if (included == LOOKUP_FOUND)
			return MEMBERSHIP_YES;
		if (included == LOOKUP_FAILED)
			membership = MEMBERSHIP_UNSURE;
	}
	return membership;
}

/* One entry at a time, so that NSS is not asked about those after a match. */
enum membership userlist_includes(const char *list, const struct account *account)
{
	enum membership membership = MEMBERSHIP_NO;
	struct entry entry;

	while (membership != MEMBERSHIP_YES && userlist_next(&list, &entry)) {
		enum membership in_entry = userlist_match(&entry, 1, account, NULL);

		if (in_entry != MEMBERSHIP_NO)
			membership = in_entry;
	}
	return membership;
}
