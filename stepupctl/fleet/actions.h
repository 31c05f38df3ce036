/* What `stepupctl fleet` can do. `info` is the machine's, before the action. */
#ifndef STEPUPCTL_FLEET_ACTIONS_H
#define STEPUPCTL_FLEET_ACTIONS_H

#include "../cli/command.h"
#include "query.h"

typedef enum status fleet_action(const struct invocation *invocation,
				 const struct fleet_info *info);

/* join.c */
fleet_action fleet_join, fleet_leave, fleet_push;
/* status.c */
fleet_action fleet_status;
/* hosts.c */
fleet_action fleet_hosts, fleet_token, fleet_remove, fleet_unlock;

#endif
