#include "sudo_user.h"

#include "base/process.h"
#include "base/text.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* In order of precedence. run0 sets the first. */
static const struct variable {
	const char *name;
	bool holds_uid;
} variables[] = {{"SUDO_UID", true}, {"PKEXEC_UID", true}, {"DOAS_USER", false}};

/* The nearest ancestor process not owned by root. sudo and su belong to their caller. */
static bool find_ancestor(struct process *out, uid_t *owner)
{
	if (!process_self(out))
		return false;
	while (process_to_parent(out) && process_owner(out->id.pid, owner)) {
		if (*owner != 0)
			return true;
	}
	return false;
}

static uint32_t uid_in(const struct variable *variable, const char *value)
{
	struct account account;
	uint64_t uid = 0;

	if (variable->holds_uid)
		return number_parse(value, UID_NONE - 1, &uid) ? (uint32_t)uid : 0;
	return account_by_name(value, &account) == LOOKUP_FOUND ? account.uid : 0;
}

/* su passes on its caller's variables, so the caller may have set this one, not sudo. */
static bool is_inherited(const struct process *ancestor, const char *name, const char *value)
{
	char theirs[NAME_SIZE];

	return process_getenv((pid_t)ancestor->id.pid, name, theirs, sizeof(theirs)) &&
	       strcmp(theirs, value) == 0;
}

static uint32_t find_admin(void)
{
	struct process ancestor;
	uid_t owner = 0;
	bool descends = find_ancestor(&ancestor, &owner);

	for (size_t i = 0; i < ARRAY_LEN(variables); i++) {
		const char *value = getenv(variables[i].name);
		uint32_t uid = value ? uid_in(&variables[i], value) : 0;

		if (uid != 0 && !(descends && is_inherited(&ancestor, variables[i].name, value)))
			return uid;
	}
	return descends ? owner : UID_NONE;
}

uint32_t sudo_user(void)
{
	static uint32_t admin;

	if (admin == 0)
		admin = getuid() == 0 ? find_admin() : UID_NONE;
	return admin;
}

bool sudo_account(struct account *out)
{
	return sudo_user() != UID_NONE && account_by_uid(sudo_user(), out) == LOOKUP_FOUND;
}

uint32_t admin_uid(void)
{
	return sudo_user() == UID_NONE ? 0 : sudo_user();
}
