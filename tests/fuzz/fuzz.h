/* What the libFuzzer targets share. Besides crashes, each checks a property of what it parsed. */
#ifndef STEPUP_TESTS_FUZZ_H
#define STEPUP_TESTS_FUZZ_H

#include "base/digest.h"

#include <stdlib.h>
#include <string.h>

#define REQUIRE(condition) require((condition), #condition)

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static inline void require(bool holds, const char *what)
{
	if (!holds) {
		(void)fprintf(stderr, "does not hold: %s\n", what);
		abort();
	}
}

/* The input followed by a NUL, in a block of just that size. */
static inline char *text_of(const uint8_t *data, size_t size)
{
	char *text = calloc(1, size + 1);

	REQUIRE(text);
	memcpy(text, data, size);
	return text;
}

/* The input followed by a valid trailer, which no mutation would find. */
static inline char *trailed(const uint8_t *data, size_t size, const struct key *key)
{
	char *whole = malloc(size + DIGEST_LEN);
	struct writer w = writer_on(whole, size + DIGEST_LEN);

	REQUIRE(whole);
	put_bytes(&w, data, size);
	put_trailer(&w, key);
	return whole;
}

/* For a format with one encoding: what was accepted must be written back the same. */
static inline void require_same(const struct writer *w, const void *data, size_t size)
{
	REQUIRE(writer_ok(w) && w->len == size && memcmp(w->data, data, size) == 0);
}

#endif
