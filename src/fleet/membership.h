/* The directory that makes this machine a host of a fleet. Whatever fails sets errno. */
#ifndef STEPUP_FLEET_MEMBERSHIP_H
#define STEPUP_FLEET_MEMBERSHIP_H

#include "api/identity.h"

/* Also true if that cannot be told. */
bool fleet_is_joined(void);

/* Opens a directory in FLEET_DIR, or with "." that one itself. */
MUST_CHECK int fleet_dir_open(const char *name, bool create);

MUST_CHECK bool membership_read(struct identity *out);

/* Joins the machine, in one step, or replaces the identity of one that is joined. */
MUST_CHECK bool membership_write(const struct identity *identity);

/* Takes the machine out, in one step, and erases all that it kept of the fleet. */
MUST_CHECK bool membership_remove(void);

#endif
