#include "factors/ssh/signature.h"

#include "credential/sk_key.h"
#include "factors/ssh/webauthn.h"

#include <nettle/base64.h>
#include <openssl/ec.h>
#include <string.h>

#define BOM   "\xef\xbb\xbf"
#define SPACE " \t\r\n"

enum {
	TYPE_SIZE = 80,
	MPINT_MAX = 33, /* 256 bits, and a zero that keeps them positive. */
	CBOR_SHORT_BYTES = 0x58,
	AUTHENTICATOR_DATA_LEN = DIGEST_LEN + 1 + 4,
	FLAG_ATTESTED = 0x40,
	FLAG_EXTENDED = 0x80,
};

static const struct key_type {
	const char *name;
	const char *certificate;
	enum fido2_algorithm algorithm;
	bool webauthn;
} types[] = {
	{SK_ECDSA_NAME, "sk-ecdsa-sha2-nistp256-cert-v01@openssh.com", FIDO2_ES256, false},
	{"webauthn-sk-ecdsa-sha2-nistp256@openssh.com",
	 "webauthn-sk-ecdsa-sha2-nistp256-cert-v01@openssh.com", FIDO2_ES256, true},
	{SK_ED25519_NAME, "sk-ssh-ed25519-cert-v01@openssh.com", FIDO2_EDDSA, false},
};

static const struct key_type *type_find(const char *name)
{
	for (size_t i = 0; i < ARRAY_LEN(types); i++) {
		if (strcmp(name, types[i].name) == 0 || strcmp(name, types[i].certificate) == 0)
			return &types[i];
	}
	return NULL;
}

enum ssh_key_class ssh_key_from_blob(struct reader blob, struct fido2_key *out)
{
	char name[TYPE_SIZE];

	get_string(&blob, name, sizeof(name));
	if (blob.failed)
		return SSH_KEY_MALFORMED;

	const struct key_type *type = type_find(name);

	if (!type)
		return SSH_KEY_ORDINARY;

	struct fido2_key key = {.algorithm = type->algorithm};
	bool certified = strcmp(name, type->certificate) == 0;

	if (certified)
		get_nested(&blob); /* The nonce. */
	get_sk_public_key(&blob, &key);
	if (certified)
		get_span(&blob, blob.left);
	if (!reader_done(&blob))
		return SSH_KEY_MALFORMED;
	*out = key;
	return SSH_KEY_HARDWARE;
}

enum ssh_key_class ssh_key_from_text(const char *text, struct fido2_key *out)
{
	uint8_t blob[SSH_BLOB_MAX];
	size_t blob_len = sizeof(blob); /* Nettle 4 reads it as the room in `blob`. */
	struct base64_decode_ctx base64;

	if (string_starts(text, BOM))
		text += strlen(BOM);
	text += strspn(text, SPACE);
	text += strcspn(text, SPACE); /* The blob names its type again, and that one counts. */
	text += strspn(text, " \t");

	size_t len = strcspn(text, SPACE);

	base64_decode_init(&base64);
	if (BASE64_DECODE_LENGTH(len) > sizeof(blob) ||
	    !base64_decode_update(&base64, &blob_len, blob, len, text) ||
	    !base64_decode_final(&base64))
		return SSH_KEY_MALFORMED;
	return ssh_key_from_blob(reader_on(blob, blob_len), out);
}

const char *ssh_fingerprint(struct reader blob, char out[SSH_FINGERPRINT_SIZE])
{
	char base64[BASE64_ENCODE_RAW_LENGTH(DIGEST_LEN) + 1] = "";
	uint8_t hash[DIGEST_LEN];

	digest(NULL, blob.data, blob.left, hash);
	base64_encode_raw(base64, sizeof(hash), hash);
	message_format(out, SSH_FINGERPRINT_SIZE, "SHA256:%.*s", (int)strcspn(base64, "="), base64);
	return out;
}

void put_sshsig(struct writer *w, const void *message, size_t len)
{
	uint8_t hash[DIGEST_LEN];

	digest(NULL, message, len, hash);
	put_bytes(w, "SSHSIG", strlen("SSHSIG"));
	put_string(w, SSHSIG_NAMESPACE);
	put_string(w, ""); /* Reserved. */
	put_string(w, "sha256");
	put_blob(w, hash, sizeof(hash));
}

static BIGNUM *get_mpint(struct reader *r)
{
	uint8_t bytes[MPINT_MAX];
	size_t len = get_blob(r, bytes, sizeof(bytes));

	reader_require(r, len > 0 && bytes[0] < 0x80);
	return BN_bin2bn(bytes, (int)len, NULL);
}

/* OpenSSH sends the two numbers bare; libfido2 wants them in DER, as the key made them. */
static bool ecdsa_to_der(struct reader numbers, struct assertion *out)
{
	BIGNUM *r = get_mpint(&numbers);
	BIGNUM *s = get_mpint(&numbers);
	ECDSA_SIG *pair = ECDSA_SIG_new();
	uint8_t *der = out->signature; /* Two such numbers need 76 bytes at most. */
	int len = 0;

	if (reader_done(&numbers) && pair && ECDSA_SIG_set0(pair, r, s)) {
		r = s = NULL;
		len = i2d_ECDSA_SIG(pair, &der);
	}
	BN_free(r);
	BN_free(s);
	ECDSA_SIG_free(pair);
	out->signature_len = len > 0 ? (size_t)len : 0;
	return len > 0;
}

/* The key signed the client data, which must name our message. Returns the extensions. */
static struct reader get_webauthn(struct reader *r, const struct fido2_key *key, uint8_t flags,
				  struct reader *message)
{
	char origin[WEBAUTHN_ORIGIN_SIZE];

	get_string(r, origin, sizeof(origin));

	struct reader client_data = get_nested(r);
	struct reader extensions = get_nested(r);

	reader_require(r, !r->failed && webauthn_client_data_fits(client_data, *message, origin,
								  key->rp_id));
	reader_require(r, !(flags & FLAG_ATTESTED) && !(flags & FLAG_EXTENDED) == !extensions.left);
	reader_require(r, extensions.left <= UINT8_MAX - AUTHENTICATOR_DATA_LEN);
	*message = client_data;
	return extensions;
}

bool ssh_signature_parse(struct reader blob, const struct fido2_key *key, const void *data,
			 size_t len, struct assertion *out)
{
	struct assertion assertion = {0};
	struct writer w = writer_on(assertion.data, sizeof(assertion.data));
	uint8_t rp_hash[DIGEST_LEN];
	char name[TYPE_SIZE];

	get_string(&blob, name, sizeof(name));

	const struct key_type *type = type_find(name);

	if (!type || type->algorithm != key->algorithm)
		return false;
	if (key->algorithm == FIDO2_ES256)
		reader_require(&blob, ecdsa_to_der(get_nested(&blob), &assertion));
	else
		assertion.signature_len =
			get_blob(&blob, assertion.signature, sizeof(assertion.signature));

	const uint8_t flags = get_u8(&blob);
	const uint32_t count = get_u32(&blob);
	struct reader message = reader_on(data, len);
	struct reader extensions =
		type->webauthn ? get_webauthn(&blob, key, flags, &message) : reader_on("", 0);

	if (!reader_done(&blob))
		return false;
	digest(NULL, message.data, message.left, assertion.challenge);
	digest(NULL, key->rp_id, strlen(key->rp_id), rp_hash);
	put_u8(&w, CBOR_SHORT_BYTES);
	put_u8(&w, (uint8_t)(AUTHENTICATOR_DATA_LEN + extensions.left));
	put_bytes(&w, rp_hash, sizeof(rp_hash));
	put_u8(&w, flags);
	put_u32(&w, count);
	put_bytes(&w, extensions.data, extensions.left);
	assertion.data_len = w.len;
	if (!writer_ok(&w))
		return false;
	*out = assertion;
	return true;
}
