/* A bundle's inside: users by name, each with credentials and revocations. See docs/formats.md. */
#ifndef STEPUP_TRANSFER_BUNDLE_H
#define STEPUP_TRANSFER_BUNDLE_H

#include "base/growbuf.h"
#include "transfer/merge.h"

/* Appends one user, with decrypted secrets. A key that was enrolled twice is there once. */
MUST_CHECK enum reason bundle_put_user(struct growbuf *out, const struct auth_env *env,
				       const struct record *record);

/* Of a bundle that has been opened. */
unsigned bundle_version_of(struct reader sealed);

void get_bundle_entry(struct reader *r, unsigned version, struct merge_entry *out);

#endif
