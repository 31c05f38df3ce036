/* The database role that the servers connect as. */
#ifndef STEPUP_SERVER_DB_ROLE_H
#define STEPUP_SERVER_DB_ROLE_H

#include "db.h"
#include "settings.h"

enum {
	ROLE_NAME_SIZE = 64
};

/*
 * Chooses the role for a new fleet, and writes its connection string. That is a new role with a
 * random password if the one that `owner` is connected as may make it, and else the owner itself.
 */
MUST_CHECK bool db_role_choose(struct db *owner, const char *owner_conninfo,
			       char role[ROLE_NAME_SIZE], char conninfo[CONNINFO_SIZE]);

#endif
