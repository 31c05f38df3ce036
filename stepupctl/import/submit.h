/* Hands what an import has read to the helper, and turns its receipts into findings. */
#ifndef STEPUPCTL_IMPORT_SUBMIT_H
#define STEPUPCTL_IMPORT_SUBMIT_H

#include "../cli/command.h"
#include "ipc/protocol.h"
#include "items.h"

/* Both report a failure of the whole themselves. `request` gives the operation and its flags. */

/* Settles every finding that holds an offer. */
MUST_CHECK enum status submit_entries(const struct invocation *invocation,
				      const struct request *request, struct import_list *list);

/* Adds a finding at `at` for each credential in the bundle. */
MUST_CHECK enum status submit_bundle(const struct invocation *invocation,
				     const struct request *request, struct reader bundle,
				     struct location at);

#endif
