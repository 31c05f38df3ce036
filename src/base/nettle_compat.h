/* What differs between Nettle 3 and Nettle 4. */
#ifndef STEPUP_BASE_NETTLE_COMPAT_H
#define STEPUP_BASE_NETTLE_COMPAT_H

#include <nettle/version.h>

/*
 * The last arguments of a *_digest function. Nettle 4 takes no length and always writes the whole
 * digest, so `len` must be the algorithm's full size.
 */
#if NETTLE_VERSION_MAJOR >= 4
#define WHOLE_DIGEST(len, out) (out)
#else
#define WHOLE_DIGEST(len, out) (len), (out)
#endif

#endif
