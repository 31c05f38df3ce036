/* The tables, the steps that make them, and what the servers' role may do to them. */
#ifndef STEPUP_SERVER_SCHEMA_H
#define STEPUP_SERVER_SCHEMA_H

#include "db.h"

enum {
	SCHEMA_VERSION = 1
};

/*
 * Begins a transaction, and in it brings the schema from the version in `before`, which is 0 for an
 * empty database, to this one. A later version is left as it is. The caller commits.
 */
MUST_CHECK bool schema_migrate(struct db *db, int64_t *before);

/* Queues the grants for the role that the servers connect as. */
void schema_grant(struct db *db, const char *role);

#endif
