/* cmocka's includes, and a seeded generator for the property tests. */
#ifndef STEPUP_TESTS_SUPPORT_H
#define STEPUP_TESTS_SUPPORT_H

#include "base/util.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

enum {
	ROUNDS = 500
};

static inline uint64_t any_u64(void)
{
	static unsigned short seed[3] = {0x5e, 0xed, 0x01};

	return (uint64_t)(uint32_t)jrand48(seed) << 32 | (uint32_t)jrand48(seed);
}

static inline uint32_t any_u32(void)
{
	return (uint32_t)any_u64();
}

static inline unsigned any_below(size_t bound)
{
	return (unsigned)(any_u64() % bound);
}

static inline void any_bytes(void *out, size_t len)
{
	for (size_t i = 0; i < len; i++)
		((uint8_t *)out)[i] = (uint8_t)any_u64();
}

/* Of any length that fits, with any bytes but NUL. */
static inline void any_string(char *out, size_t size)
{
	size_t len = any_below(size);

	for (size_t i = 0; i < len; i++)
		out[i] = (char)(1 + any_below(255));
	out[len] = '\0';
}

#endif
