/*
 * Merges credentials from elsewhere into one user's record, in memory. Whatever arrives, and in
 * whatever order, no counter goes back, and nothing spent or revoked here works again.
 */
#ifndef STEPUP_TRANSFER_MERGE_H
#define STEPUP_TRANSFER_MERGE_H

#include "auth/env.h"
#include "credential/record.h"
#include "transfer/import_entry.h"
#include "transfer/import_result.h"

/* One credential from a peer's file or a bundle. */
struct merge_entry {
	struct import_entry imported; /* Of a revoked one, only the kind and the label. */
	/* All 0 from a peer's file. */
	int64_t created_s;
	int64_t revoked_s; /* An active one has it too if it was revoked and enrolled again. */
	int64_t last_used_s;
	uint8_t fingerprint[DIGEST_LEN]; /* Given for a revoked one; merge works out the others. */
	uint8_t origin[DIGEST_LEN];
	bool active;

	/* Results. OUTCOME_NOTE with no text is not worth a mention. */
	enum outcome outcome;
	const char *text; /* Static, or NULL. */
	uint32_t id;
	uint32_t codes;
};

struct merge {
	struct merge_entry *entries;
	size_t count;
	unsigned bundle_version; /* 0 for a peer's file. */
	const struct auth_env *env;
};

/*
 * Sets each entry's results. A dry run needs no store key, and leaves a record that must not be
 * saved. Nor must it be after any result but REASON_OK.
 */
MUST_CHECK enum reason merge_into(struct record *record, const struct merge *merge, bool dry_run);

#endif
