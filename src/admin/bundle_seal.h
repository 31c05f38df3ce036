/* A bundle's outside: scrypt and AES-256-GCM over all that it holds. See docs/formats.md. */
#ifndef STEPUP_ADMIN_BUNDLE_SEAL_H
#define STEPUP_ADMIN_BUNDLE_SEAL_H

#include "base/growbuf.h"

enum {
	/* scrypt's N, as a power of two. Opening accepts a range, and so bounds its memory. */
	BUNDLE_COST = 17,
	BUNDLE_COST_MIN = 10,
	BUNDLE_COST_MAX = 19,
};

enum bundle_state {
	BUNDLE_FAULT, /* Out of memory, or OpenSSL failed. */
	BUNDLE_FOREIGN,
	BUNDLE_NEWER,
	BUNDLE_DAMAGED,
	BUNDLE_WRONG_KEY, /* Or altered on purpose: the two cannot be told apart. */
	BUNDLE_OPEN,
};

/* `passphrase` is any bytes. `out` starts zeroed, and is the caller's to free. */
MUST_CHECK bool bundle_seal(struct reader plain, struct reader passphrase, unsigned cost,
			    struct growbuf *out);

/* `out` is filled only when all of the bundle is authentic. */
MUST_CHECK enum bundle_state bundle_open(struct reader sealed, struct reader passphrase,
					 struct growbuf *out);

#endif
