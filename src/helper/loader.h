/*
 * Loads extras.so: the part of the helper that needs libfido2, OpenSSL, libyubikey, libqrencode or
 * libpam. Checking a code or a ticket loads none of them. It runs as root, like the rest.
 */
#ifndef STEPUP_HELPER_LOADER_H
#define STEPUP_HELPER_LOADER_H

#include "auth/registry.h"
#include "helper/password.h"
#include "helper/qr.h"

/* The two files share structures, so they must also have been built from the same headers. */
#define EXTRAS_VERSION VERSION " " HEADERS_SUM

struct extras {
	/* Always first: in mid-upgrade the two files may not belong together. */
	const char *version;
	__typeof__(factor_load) *factor_load;
	__typeof__(password_check) *password_check;
	__typeof__(qr_say) *qr_say;
};

extern const struct extras stepup_extras;

/* Loads it at the first call. If that fails it logs why, and is NULL from then on. */
MUST_CHECK const struct extras *extras_load(void);

/* password_check, or REASON_HELPER_FAILED. */
MUST_CHECK enum reason extras_check_password(const struct conv *conv, const char *password);

#endif
