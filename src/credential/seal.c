/* Nettle, not OpenSSL, whose start-up alone would cost more than the rest of a challenge. */
#include "credential/seal.h"

#include "base/nettle_compat.h"

#include <nettle/gcm.h>
#include <string.h>

_Static_assert(SEALED_MAX == GCM_IV_SIZE + SECRET_MAX + GCM_DIGEST_SIZE, "nonce, secret and tag");

static void gcm_wipe(struct gcm_aes256_ctx *gcm)
{
	explicit_bzero(gcm, sizeof(*gcm));
}

static void gcm_start(struct gcm_aes256_ctx *gcm, const struct key *key,
		      const uint8_t nonce[GCM_IV_SIZE], uint32_t uid,
		      const struct credential *credential)
{
	uint8_t bound[9];
	struct writer w = writer_on(bound, sizeof(bound));

	put_u32(&w, uid);
	put_u32(&w, credential->id);
	put_u8(&w, (uint8_t)credential->kind);
	gcm_aes256_set_key(gcm, key->bytes);
	gcm_aes256_set_iv(gcm, GCM_IV_SIZE, nonce);
	gcm_aes256_update(gcm, w.len, bound);
}

bool seal(const struct key *key, uint32_t uid, const struct secret *secret,
	  struct credential *credential)
{
	CLEANUP(gcm_wipe) struct gcm_aes256_ctx gcm = {0};
	struct writer w = writer_on(credential->sealed, sizeof(credential->sealed));
	uint8_t nonce[GCM_IV_SIZE];
	uint8_t ciphertext[SECRET_MAX];
	uint8_t tag[GCM_DIGEST_SIZE];

	if (!random_fill(nonce, sizeof(nonce)))
		return false;
	gcm_start(&gcm, key, nonce, uid, credential);
	gcm_aes256_encrypt(&gcm, secret->len, ciphertext, secret->bytes);
	gcm_aes256_digest(&gcm, WHOLE_DIGEST(sizeof(tag), tag));
	put_bytes(&w, nonce, sizeof(nonce));
	put_bytes(&w, ciphertext, secret->len);
	put_bytes(&w, tag, sizeof(tag));
	credential->sealed_len = w.len;
	return writer_ok(&w);
}

bool unseal(const struct key *key, uint32_t uid, const struct credential *credential,
	    struct secret *out)
{
	CLEANUP(gcm_wipe) struct gcm_aes256_ctx gcm = {0};
	struct reader r = reader_on(credential->sealed, credential->sealed_len);
	uint8_t nonce[GCM_IV_SIZE];
	uint8_t tag[GCM_DIGEST_SIZE];
	uint8_t expected[GCM_DIGEST_SIZE];

	get_bytes(&r, nonce, sizeof(nonce));

	struct reader ciphertext = get_span(&r, r.left < sizeof(tag) ? 0 : r.left - sizeof(tag));

	get_bytes(&r, tag, sizeof(tag));
	if (!reader_done(&r))
		return false;
	gcm_start(&gcm, key, nonce, uid, credential);
	gcm_aes256_decrypt(&gcm, ciphertext.left, out->bytes, ciphertext.data);
	gcm_aes256_digest(&gcm, WHOLE_DIGEST(sizeof(expected), expected));
	out->len = ciphertext.left;
	if (secrets_equal(tag, expected, sizeof(tag)))
		return true;
	secret_wipe(out);
	return false;
}
