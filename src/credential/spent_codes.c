#include "credential/spent_codes.h"

#include "base/digest.h"

#include <string.h>

size_t spent_codes_find(const struct spent_codes *spent, const char *code)
{
	uint8_t hash[DIGEST_LEN];
	size_t place = 0;

	digest(NULL, code, strlen(code), hash);
	while (place < SPENT_CODES_MAX &&
	       !secrets_equal(spent->hashes[place], hash, SPENT_HASH_LEN))
		place++;
	return place;
}

void spent_codes_add(struct spent_codes *spent, const char *code)
{
	size_t place = spent_codes_find(spent, code);
	uint8_t hash[DIGEST_LEN];

	digest(NULL, code, strlen(code), hash);
	memmove(spent->hashes[1], spent->hashes[0],
		(place < SPENT_CODES_MAX ? place : SPENT_CODES_MAX - 1) * SPENT_HASH_LEN);
	memcpy(spent->hashes[0], hash, SPENT_HASH_LEN);
}
