#include "admin/bundle_seal.h"

#include "base/digest.h"
#include "transfer/import_entry.h"

#include <openssl/evp.h>
#include <string.h>

enum {
	SALT_LEN = 16,
	NONCE_LEN = 12,
	TAG_LEN = 16,
	HEADER_LEN = sizeof(BUNDLE_MAGIC) - 1 + 2 + SALT_LEN + NONCE_LEN,
	SCRYPT_R = 8,
	SCRYPT_P = 1,
	SCRYPT_MEMORY_MAX = 600 << 20,
};

struct header {
	uint8_t version;
	uint8_t cost;
	uint8_t salt[SALT_LEN];
	uint8_t nonce[NONCE_LEN];
};

static void put_header(struct writer *w, const struct header *header)
{
	put_bytes(w, BUNDLE_MAGIC, strlen(BUNDLE_MAGIC));
	put_u8(w, header->version);
	put_u8(w, header->cost);
	put_bytes(w, header->salt, SALT_LEN);
	put_bytes(w, header->nonce, NONCE_LEN);
}

static void cipher_free(EVP_CIPHER_CTX **cipher)
{
	EVP_CIPHER_CTX_free(*cipher);
}

/* Keys the cipher, has it authenticate the header, and runs it over `text` in place. */
static bool transform(EVP_CIPHER_CTX *cipher, bool encrypt, const struct header *header,
		      struct reader passphrase, void *text, size_t len)
{
	CLEANUP(key_wipe) struct key key = {0};
	uint8_t encoded[HEADER_LEN];
	struct writer w = writer_on(encoded, sizeof(encoded));
	int done = 0;

	put_header(&w, header);
	return cipher && writer_ok(&w) && !passphrase.failed && len <= STAGE_MAX &&
	       EVP_PBE_scrypt((const char *)passphrase.data, passphrase.left, header->salt,
			      SALT_LEN, UINT64_C(1) << header->cost, SCRYPT_R, SCRYPT_P,
			      SCRYPT_MEMORY_MAX, key.bytes, sizeof(key.bytes)) == 1 &&
	       EVP_CipherInit_ex(cipher, EVP_aes_256_gcm(), NULL, key.bytes, header->nonce,
				 encrypt) == 1 &&
	       EVP_CipherUpdate(cipher, NULL, &done, encoded, HEADER_LEN) == 1 &&
	       (len == 0 || EVP_CipherUpdate(cipher, text, &done, text, (int)len) == 1);
}

bool bundle_seal(struct reader plain, struct reader passphrase, unsigned cost, struct growbuf *out)
{
	CLEANUP(cipher_free) EVP_CIPHER_CTX *cipher = EVP_CIPHER_CTX_new();
	struct header header = {.version = BUNDLE_VERSION, .cost = (uint8_t)cost};
	uint8_t encoded[HEADER_LEN];
	struct writer w = writer_on(encoded, sizeof(encoded));
	uint8_t tag[TAG_LEN];
	uint8_t checksum[DIGEST_LEN];
	int done = 0;

	if (plain.failed || cost < BUNDLE_COST_MIN || cost > BUNDLE_COST_MAX ||
	    !random_fill(header.salt, SALT_LEN) || !random_fill(header.nonce, NONCE_LEN))
		return false;
	put_header(&w, &header);
	growbuf_append_written(out, &w, STAGE_MAX);
	growbuf_append(out, plain.data, plain.left, STAGE_MAX);
	if (out->failed ||
	    !transform(cipher, true, &header, passphrase, out->data + HEADER_LEN, plain.left) ||
	    EVP_CipherFinal_ex(cipher, tag, &done) != 1 ||
	    EVP_CIPHER_CTX_ctrl(cipher, EVP_CTRL_GCM_GET_TAG, TAG_LEN, tag) != 1) {
		growbuf_free(out);
		return false;
	}
	growbuf_append(out, tag, TAG_LEN, STAGE_MAX);
	/* It secures nothing. It lets a bad copy be told from a wrong passphrase. */
	digest(NULL, out->data, out->len, checksum);
	growbuf_append(out, checksum, DIGEST_LEN, STAGE_MAX);
	return !out->failed;
}

static enum bundle_state decrypt(const struct header *header, struct reader passphrase,
				 struct reader text, uint8_t tag[TAG_LEN], struct growbuf *out)
{
	CLEANUP(cipher_free) EVP_CIPHER_CTX *cipher = EVP_CIPHER_CTX_new();
	CLEANUP(growbuf_free) struct growbuf plain = {0};
	uint8_t nothing[TAG_LEN];
	int done = 0;

	growbuf_append(&plain, text.data, text.left, STAGE_MAX);
	if (plain.failed || !transform(cipher, false, header, passphrase, plain.data, plain.len) ||
	    EVP_CIPHER_CTX_ctrl(cipher, EVP_CTRL_GCM_SET_TAG, TAG_LEN, tag) != 1)
		return BUNDLE_FAULT;
	if (EVP_CipherFinal_ex(cipher, nothing, &done) != 1)
		return BUNDLE_WRONG_KEY;
	*out = plain;
	plain = (struct growbuf){0};
	return BUNDLE_OPEN;
}

enum bundle_state bundle_open(struct reader sealed, struct reader passphrase, struct growbuf *out)
{
	struct reader r = reader_on_trailed(sealed.data, sealed.left, NULL);
	char magic[sizeof(BUNDLE_MAGIC)] = "";
	struct header header = {0};
	uint8_t tag[TAG_LEN];

	get_bytes(&sealed, magic, strlen(BUNDLE_MAGIC));
	if (strcmp(magic, BUNDLE_MAGIC) != 0)
		return BUNDLE_FOREIGN;
	(void)get_span(&r, strlen(BUNDLE_MAGIC));
	header.version = get_u8(&r);
	if (header.version > BUNDLE_VERSION)
		return BUNDLE_NEWER;
	header.cost = get_u8(&r);
	get_bytes(&r, header.salt, SALT_LEN);
	get_bytes(&r, header.nonce, NONCE_LEN);
	reader_require(&r, header.version >= 1 && r.left >= TAG_LEN);
	reader_require(&r, header.cost >= BUNDLE_COST_MIN && header.cost <= BUNDLE_COST_MAX);

	struct reader text = get_span(&r, r.failed ? 0 : r.left - TAG_LEN);

	get_bytes(&r, tag, TAG_LEN);
	return reader_done(&r) ? decrypt(&header, passphrase, text, tag, out) : BUNDLE_DAMAGED;
}
