/* Gathers users' credentials, with their secrets, in the form of a bundle's inside. */
#ifndef STEPUP_ADMIN_EXPORT_H
#define STEPUP_ADMIN_EXPORT_H

#include "helper/job.h"

/* The request's user, or everyone, from the local store and the fleet. Counts them in the result.
 */
MUST_CHECK enum reason export_users(struct job *job, struct growbuf *out);

/* The same, but only from the local store, and only those who belong in the fleet. */
MUST_CHECK enum reason export_for_push(struct job *job, struct growbuf *out);

/* As items of the reply. */
MUST_CHECK bool send_in_pieces(struct job *job, struct reader bytes);

#endif
