/* Base32 without padding, in the alphabet of authenticator apps or that of recovery codes. */
#ifndef STEPUP_BASE_BASE32_H
#define STEPUP_BASE_BASE32_H

#include "base/util.h"

#define BASE32_RFC4648    "ABCDEFGHIJKLMNOPQRSTUVWXYZ234567"
#define BASE32_CROCKFORD  "0123456789abcdefghjkmnpqrstvwxyz"
#define BASE32_LEN(bytes) (((bytes)*8 + 4) / 5)

/* `out` holds BASE32_LEN(len) + 1 bytes. */
void base32_encode(const char *alphabet, const void *bytes, size_t len, char *out);

/*
 * RFC 4648 as people paste it: either case, with spaces, hyphens and final padding. Leftover bits
 * are dropped. False on any other character, or more than `size` bytes.
 */
MUST_CHECK bool base32_decode(const char *text, void *out, size_t size, size_t *len);

#endif
