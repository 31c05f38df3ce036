#include "base/digest.h"

#include "base/nettle_compat.h"

#include <nettle/hmac.h>
#include <nettle/memops.h>
#include <nettle/sha2.h>
#include <string.h>

void key_wipe(struct key *key)
{
	explicit_bzero(key, sizeof(*key));
}

void digest(const struct key *key, const void *data, size_t len, uint8_t out[DIGEST_LEN])
{
	union {
		struct hmac_sha256_ctx keyed;
		struct sha256_ctx plain;
	} state;

	if (key) {
		hmac_sha256_set_key(&state.keyed, sizeof(key->bytes), key->bytes);
		hmac_sha256_update(&state.keyed, len, data);
		hmac_sha256_digest(&state.keyed, WHOLE_DIGEST(DIGEST_LEN, out));
	} else {
		sha256_init(&state.plain);
		sha256_update(&state.plain, len, data);
		sha256_digest(&state.plain, WHOLE_DIGEST(DIGEST_LEN, out));
	}
	explicit_bzero(&state, sizeof(state));
}

bool secrets_equal(const void *a, const void *b, size_t len)
{
	return memeql_sec(a, b, len) != 0;
}

void put_trailer(struct writer *w, const struct key *key)
{
	uint8_t trailer[DIGEST_LEN];

	digest(key, w->data, w->len, trailer);
	put_bytes(w, trailer, sizeof(trailer));
}

struct reader reader_on_trailed(const void *data, size_t len, const struct key *key)
{
	struct reader whole = reader_on(data, len);
	struct reader body = get_span(&whole, len < DIGEST_LEN ? 0 : len - DIGEST_LEN);
	uint8_t found[DIGEST_LEN];
	uint8_t expected[DIGEST_LEN];

	get_bytes(&whole, found, sizeof(found));
	digest(key, body.data, body.left, expected);
	reader_require(&body, reader_done(&whole) && secrets_equal(found, expected, DIGEST_LEN));
	return body;
}
