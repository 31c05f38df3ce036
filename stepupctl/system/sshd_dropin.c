#include "sshd_dropin.h"

#include "../cli/xalloc.h"
#include "base/text.h"
#include "policy/cidr.h"
#include "policy/userlist.h"

#include <stdlib.h>
#include <string.h>

#define BEGIN "# BEGIN stepupctl setup"
#define END   "# END stepupctl setup"

/* One key at most, and otherwise only what PAM checks. */
static bool list_is_usual(char *list)
{
	unsigned keys = 0;

	for (const char *method = NULL; (method = strsep(&list, ","));) {
		if (strcmp(method, "publickey") == 0)
			keys++;
		else if (strcmp(method, "password") != 0 &&
			 !string_starts(method, "keyboard-interactive"))
			return false;
	}
	return keys <= 1;
}

const char *dropin_methods(const struct sshd_settings *now)
{
	CLEANUP(string_free) char *lists = string_new("%s", now->methods);
	bool are_usual = strstr(lists, "publickey") != NULL;
	bool end_in_code = true;

	for (char *rest = lists; rest;) {
		char *list = strsep(&rest, " ");

		end_in_code &= strstr(list, "publickey") && !strstr(list, "password") &&
			       string_ends(list, ",keyboard-interactive");
		are_usual &= list_is_usual(list);
	}
	if (are_usual || strcmp(now->methods, "any") == 0)
		return sshd_takes_password(now) ? METHODS_ALWAYS_CODE : METHODS_KEY_AND_CODE;
	return end_in_code ? now->methods : NULL;
}

bool dropin_sets_methods(const char *file)
{
	const char *begin = file ? strstr(file, BEGIN) : NULL;
	const char *methods = begin ? strstr(begin, "\nAuthenticationMethods ") : NULL;

	return methods && strstr(methods, END);
}

bool dropin_is_needed(const struct sshd_settings *now, enum dropin_mode mode)
{
	return mode != DROPIN_KEEP_METHODS || sshd_takes_password(now) ||
	       (strcmp(now->methods, "any") != 0 && sshd_methods_can_prompt(now));
}

/* sshd's patterns have no escapes, so a name with one of their characters cannot be written. */
static bool name_for_sshd(const struct entry *entry, char out[NAME_SIZE])
{
	struct account account;
	const char *name = entry->name;

	if (entry->kind == ENTRY_USER && entry->lookup == LOOKUP_FOUND &&
	    account_by_uid(entry->uid, &account) == LOOKUP_FOUND)
		name = account.name;
	return string_copy(out, NAME_SIZE, name) && *out && text_is_printable(out) &&
	       !strpbrk(out, "*?!,\"'#") && !strstr(out, "\\\\") && !strstr(out, "\\ ") &&
	       !string_ends(out, "\\");
}

/* Appends the list's names of one kind, each after `separator`. False if any had to be left out. */
static bool patterns_add(char **patterns, const char *list, enum entry_kind kind,
			 const char *separator)
{
	char name[NAME_SIZE];
	struct entry entry;
	bool all = true;

	while (userlist_next(&list, &entry)) {
		if (entry.kind == ENTRY_EVERYONE && kind == ENTRY_USER)
			string_append(patterns, "%s*", separator);
		if (entry.kind != kind)
			continue;
		if (name_for_sshd(&entry, name) &&
		    (kind == ENTRY_USER || entry.lookup == LOOKUP_FOUND))
			string_append(patterns, "%s%s", separator, name);
		else
			all = false;
	}
	return all;
}

static void match_add(char **text, const char *why, const char *criteria, const char *methods)
{
	string_append(text, "# %s\nMatch %s\n\tAuthenticationMethods %s\n", why, criteria, methods);
}

static void exempt_add(char **text, const char *list, enum entry_kind kind, const char *methods)
{
	CLEANUP(string_free) char *patterns = NULL;

	/* A name that is left out can still log in, though not in BatchMode. */
	(void)patterns_add(&patterns, list, kind, ",");
	if (!patterns)
		return;

	CLEANUP(string_free) char *criteria = NULL;

	criteria = string_new("%s \"%s\"", kind == ENTRY_USER ? "User" : "Group", patterns + 1);
	match_add(text, "exempt", criteria, methods);
}

static void uncovered_add(char **text, const char *list, const char *methods)
{
	CLEANUP(string_free) char *users = string_new("*");
	CLEANUP(string_free) char *groups = string_new("*");

	/* Here a name that is left out would get in with a key alone, so write no block. */
	if (!patterns_add(&users, list, ENTRY_USER, ",!") ||
	    !patterns_add(&groups, list, ENTRY_GROUP, ",!") || strstr(users, "!*"))
		return;

	CLEANUP(string_free) char *criteria = string_new("User \"%s\" Group \"%s\"", users, groups);

	match_add(text, "not among `users`", criteria, methods);
}

static void networks_add(char **text, const char *list, const char *methods)
{
	CLEANUP(string_free) char *ranges = NULL;
	struct cidr range;

	/* Not as written: sshd rejects host bits, and sees an IPv4-mapped client as IPv4. */
	while (cidr_list_next(&list, &range))
		string_append(&ranges, ",%s", range.network);
	if (!ranges)
		return;

	CLEANUP(string_free) char *criteria = string_new("Address %s", ranges + 1);

	match_add(text, "trusted_networks", criteria, methods);
}

/* Not `any`, which sshd rejects in a Match block once the general setting is a list. */
static const char *key_only_methods(const struct sshd_settings *now)
{
	if (!sshd_takes_password(now))
		return "publickey";
	return now->password_method ? "publickey keyboard-interactive password"
				    : "publickey keyboard-interactive";
}

/* A client in BatchMode never tries keyboard-interactive, even when it would be asked nothing. */
static void key_only_matches_add(char **text, const struct policy *policy, const char *methods)
{
	if (policy->enforcement != ENFORCEMENT_ENFORCE) {
		match_add(text, "enforcement is not `enforce`", "User *", methods);
		return;
	}
	exempt_add(text, policy->exempt, ENTRY_USER, methods);
	exempt_add(text, policy->exempt, ENTRY_GROUP, methods);
	uncovered_add(text, policy->users, methods);
	networks_add(text, policy->trusted_networks, methods);
}

/* `file` with `part` in place of ours, or at its end if it has none. */
static char *splice(const char *file, const char *part)
{
	const char *begin = file ? strstr(file, BEGIN) : NULL;
	const char *end = begin ? strstr(begin, END) : NULL;
	char *text = NULL;

	if (begin) {
		end = end ? end + strcspn(end, "\n") : strchr(begin, '\0');
		text = string_new("%.*s%s%s", (int)(begin - file), file, part,
				  end + (*end == '\n'));
	} else if (file) {
		/* Last, or the admin's lines would fall inside our Match blocks. */
		return string_new("%s%s%s", file,
				  *part && *file && !string_ends(file, "\n") ? "\n" : "", part);
	} else {
		text = string_new("%s", part);
	}
	if (!*text)
		string_free(&text);
	return text;
}

char *dropin_write(const char *file, const struct sshd_settings *now, const struct policy *policy,
		   enum dropin_mode mode)
{
	const char *methods = mode == DROPIN_KEEP_METHODS ? NULL : dropin_methods(now);
	CLEANUP(string_free) char *part = NULL;

	if (!dropin_is_needed(now, mode))
		return dropin_remove(file);
	string_append(&part, BEGIN ". It rewrites this part; put your own lines in another file.\n"
				   "UsePAM yes\n"
				   "KbdInteractiveAuthentication yes\n");
	if (methods)
		string_append(&part, "AuthenticationMethods %s\n", methods);
	/* Not if the admin's own methods stay, such as two keys: a Match block would drop one. */
	if (methods && mode == DROPIN_REQUIRE_CODE && methods != now->methods)
		key_only_matches_add(&part, policy, key_only_methods(now));
	string_append(&part, END "\n");
	return splice(file, part);
}

char *dropin_remove(const char *file)
{
	return splice(file, "");
}
