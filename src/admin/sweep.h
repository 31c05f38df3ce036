/* Erases what a joined machine's own store still holds of the fleet's people. */
#ifndef STEPUP_ADMIN_SWEEP_H
#define STEPUP_ADMIN_SWEEP_H

#include "helper/job.h"

/* Their tickets, which no revocation in the fleet would reach. */
MUST_CHECK enum reason sweep_tickets(struct job *job);

/* The credentials of everyone whom the fleet knows. Stops if it cannot be asked. */
MUST_CHECK enum reason sweep_known(struct job *job);

/*
 * Whether the user's local record may work again after leaving: the account is `local`, or a server
 * says that the fleet never had it. Any other may hold a credential that the fleet has revoked.
 */
bool sweep_keeps(struct job *job, const struct account *user);

/*
 * The credentials of everyone else, or nobody's if they are more than `agreed` users. Counts those
 * users in the result. A dry run only counts.
 */
MUST_CHECK enum reason sweep_before_leaving(struct job *job, uint32_t agreed);

#endif
