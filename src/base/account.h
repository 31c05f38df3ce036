/* Accounts and groups, through NSS. Safe in an application with threads. */
#ifndef STEPUP_BASE_ACCOUNT_H
#define STEPUP_BASE_ACCOUNT_H

#include "base/util.h"

#include <sys/types.h>

#define UID_NONE UINT32_MAX

enum {
	NAME_SIZE = 256
};

/* The uid is the identity. The name is the one that NSS gives for that uid, whatever was typed. */
struct account {
	uid_t uid;
	gid_t gid;
	char name[NAME_SIZE];
};

enum lookup {
	LOOKUP_FAILED, /* NSS could not tell. */
	LOOKUP_ABSENT,
	LOOKUP_FOUND,
};

MUST_CHECK enum lookup account_by_name(const char *name, struct account *out);
MUST_CHECK enum lookup account_by_uid(uid_t uid, struct account *out);
MUST_CHECK enum lookup group_by_name(const char *name, gid_t *out);

/* Whether `gid` is the account's primary group or one of its supplementary ones. */
MUST_CHECK enum lookup account_in_group(const struct account *account, gid_t gid);

#endif
