/* A change of credentials by their owner takes a proof that this server verified for that change.
 */
#ifndef STEPUP_SERVER_GRANT_H
#define STEPUP_SERVER_GRANT_H

#include "person.h"

/* The factors that may authorize the change that the request describes. */
unsigned grant_factors(const struct call *call, const struct person *person);

/* The grant that this request earns if it is a proof. The same when it is sent again. */
void grant_derive(const struct call *call, uint8_t out[DIGEST_LEN]);

/* Queues that grant, for a proof by this credential. */
void grant_add(struct call *call, const struct person *person, uint32_t credential);

/* Uses up the request's grant. REASON_OK fills in `proof`. */
MUST_CHECK enum reason grant_take(struct call *call, const struct person *person,
				  struct proof *proof);

#endif
