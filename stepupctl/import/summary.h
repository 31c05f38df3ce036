/* Prints the result of an import: for each user what was imported, what was skipped and why. */
#ifndef STEPUPCTL_IMPORT_SUMMARY_H
#define STEPUPCTL_IMPORT_SUMMARY_H

#include "../cli/command.h"
#include "items.h"

struct import_summary {
	struct import_list *list; /* Every item has its outcome. They get sorted. */
	bool dry_run;
	const char *module;        /* The peer's, or NULL for a bundle. */
	const char *still_used_by; /* The services that still run it, between spaces. */
};

/* Prints text or JSON, and returns the exit status. */
MUST_CHECK enum status import_summary_print(const struct invocation *invocation,
					    const struct import_summary *summary);

#endif
