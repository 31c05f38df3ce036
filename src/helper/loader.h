/*
 * The part of the helper that needs libfido2, OpenSSL, libyubikey, libqrencode or libpam. It is a
 * shared object beside the helper, so that checking a code or a ticket loads none of them.
 */
#ifndef STEPUP_HELPER_LOADER_H
#define STEPUP_HELPER_LOADER_H

#include "admin/bundle_seal.h"
#include "factors/factor.h"
#include "helper/password.h"
#include "helper/qr.h"

struct extras {
	const char
		*version; /* Always first: in mid-upgrade the two files may not belong together. */
	const struct factor *factors[KIND_COUNT];
	__typeof__(password_check) *password_check;
	__typeof__(qr_say) *qr_say;
	__typeof__(bundle_seal) *bundle_seal;
	__typeof__(bundle_open) *bundle_open;
};

extern const struct extras stepup_extras;

/* Loads them at the first call. If that fails it logs why, and is NULL from then on. */
MUST_CHECK const struct extras *extras_load(void);

#endif
