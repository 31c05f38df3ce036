/* What each user in a report has enrolled, from the store or from the fleet. */
#ifndef STEPUPCTL_REPORT_HOLDINGS_H
#define STEPUPCTL_REPORT_HOLDINGS_H

#include "ipc/protocol.h"
#include "users.h"

/* Asks the helper, and fills in user->holdings. False after a fault that is not that user's own. */
MUST_CHECK bool holdings_look_up(struct user_row *user, struct result *result);

/* On an admin host: adds the fleet's people, except this machine's `local` accounts. */
MUST_CHECK enum reason holdings_add_fleet(struct user_table *table, const char *local,
					  struct result *result);

#endif
