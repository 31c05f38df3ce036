/* One user's entries on their way to a merge, and the outcomes on their way back. */
#ifndef STEPUP_TRANSFER_ENTRIES_H
#define STEPUP_TRANSFER_ENTRIES_H

#include "base/growbuf.h"
#include "transfer/merge.h"

/* Wipes and frees the entries. */
void merge_free(struct merge *merge);

/* Replaces the entries with a u32 count and that many, in the form of merge->bundle_version. */
void get_merge_entries(struct reader *r, struct merge *merge);

bool merge_changes_anything(const struct merge *merge);

void merge_append_outcomes(const struct merge *merge, struct growbuf *out);
/* The entries' texts then point into the reader's memory. */
void get_merge_outcomes(struct reader *r, struct merge *merge);

#endif
