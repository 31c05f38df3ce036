/*
 * A credential from another module's file, on its way to the helper. For each user, OP_IMPORT takes
 * a name, a u32 count and that many entries. A set of scratch codes comes right after the token
 * from the same file.
 */
#ifndef STEPUP_TRANSFER_IMPORT_ENTRY_H
#define STEPUP_TRANSFER_IMPORT_ENTRY_H

#include "credential/plain.h"

#define BUNDLE_MAGIC "STEPUPBN"

enum {
	BUNDLE_VERSION = 2, /* The one that is written. */
	IMPORT_ENTRY_MAX = CREDENTIAL_DATA_MAX + SECRET_MAX + LABEL_SIZE + 32,
	IMPORT_ENTRIES_MAX = 256, /* For one user. */
	SCRATCH_CODES_MAX = SECRET_MAX / SCRATCH_DIGITS,
	STAGE_MAX = 256 * 1024 * 1024, /* All that one import can hand over, or one export. */
	STAGE_PIECE_MAX = 6144,
	PASSPHRASE_MIN = 12,
	PASSPHRASE_MAX = 4096,
};

struct import_entry {
	struct plain_credential plain;
	/* A cautious guess, unlike plain.counter, so it never moves one that is here. */
	uint64_t counter_if_new;
	bool only_if_unenrolled;
};

void import_entry_wipe(struct import_entry *entry);
void put_import_entry(struct writer *w, const struct import_entry *entry);
void get_import_entry(struct reader *r, struct import_entry *entry);

#endif
