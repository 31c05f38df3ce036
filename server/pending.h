/* Things that one host may use once, for one person and one purpose, within a few minutes. */
#ifndef STEPUP_SERVER_PENDING_H
#define STEPUP_SERVER_PENDING_H

#include "person.h"

enum {
	PURPOSE_SIZE = 48
};

/* Queues the insert. The database gets only the hash of `secret`. */
void pending_add(struct call *call, const struct person *person, const char *purpose,
		 const uint8_t secret[DIGEST_LEN], const struct writer *data);

/* Deletes it, in the open transaction. `data` lasts until the next db_run. */
MUST_CHECK bool pending_take(struct call *call, const struct person *person, const char *purpose,
			     const uint8_t secret[DIGEST_LEN], struct reader *data);

#endif
