/* Sends what an import has read to the helper, and records its replies in the items. */
#ifndef STEPUPCTL_IMPORT_SUBMIT_H
#define STEPUPCTL_IMPORT_SUBMIT_H

#include "../cli/command.h"
#include "ipc/protocol.h"
#include "items.h"

/* All report a failure of the whole themselves. `request` gives the operation and its flags. */

/* Sets the outcome of every item that holds an entry. */
MUST_CHECK enum status submit_entries(const struct invocation *invocation,
				      const struct request *request, struct import_list *list);

/* Adds an item at `at` for each credential in the bundle. */
MUST_CHECK enum status submit_bundle(const struct invocation *invocation,
				     const struct request *request, struct reader bundle,
				     struct location at);

/* The same for credentials that the helper has already. */
MUST_CHECK enum status submit_stored(const struct invocation *invocation,
				     const struct request *request, struct location at,
				     struct result *result);

#endif
