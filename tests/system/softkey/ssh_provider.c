/*
 * A security key for OpenSSH, made of software: see "Middleware" in its PROTOCOL.u2f. The key
 * handle is the private key. Its state is in the directory that $SOFTKEY_STATE names:
 *
 *   count     the last signature count, in decimal
 *   touches   grows by one byte at each touch
 *   wrong_signature, no_presence, no_verification, zero_count
 *             misbehave so while the file exists
 *   unattended   wait for a touch until this file is removed
 *   unplugged    fail
 */
#include <limits.h>
#include <openssl/core_names.h>
#include <openssl/ec.h>
#include <openssl/evp.h>
#include <openssl/sha.h>
#include <openssl/x509.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define API_VERSION   0x000a0000 /* OpenSSH 9.1 and later. */
#define ALG_ECDSA     0
#define PRESENT       0x01
#define VERIFIED      0x04
#define FAILED        (-1)
#define UNSUPPORTED   (-2)
#define FIELD_MAX     128
#define TOUCH_POLL_US 20000

struct field {
	uint8_t *data;
	size_t len;
};

struct enroll_response {
	uint8_t flags;
	struct field public_key, key_handle, signature, certificate, authdata;
};

struct sign_response {
	uint8_t flags;
	uint32_t count;
	struct field r, s;
};

uint32_t sk_api_version(void);
int sk_enroll(uint32_t alg, const uint8_t *challenge, size_t challenge_len, const char *application,
	      uint8_t flags, const char *pin, void *options, struct enroll_response **out);
int sk_sign(uint32_t alg, const uint8_t *data, size_t data_len, const char *application,
	    const uint8_t *handle, size_t handle_len, uint8_t flags, const char *pin, void *options,
	    struct sign_response **out);
int sk_load_resident_keys(const char *pin, void *options, void *keys, void *count);

/* This runs in ssh-sk-helper, which serves one request: its death reports the failure. */
static void require(bool ok)
{
	if (!ok)
		abort();
}

static void *allocate(size_t size)
{
	void *memory = calloc(1, size);

	require(memory);
	return memory;
}

static const char *state_path(const char *name)
{
	static char path[PATH_MAX];
	const char *directory = getenv("SOFTKEY_STATE");

	require(directory && snprintf(path, sizeof(path), "%s/%s", directory, name) > 0);
	return path;
}

static bool state_has(const char *name)
{
	return access(state_path(name), F_OK) == 0;
}

static void await_touch(void)
{
	while (state_has("unattended"))
		usleep(TOUCH_POLL_US);

	FILE *file = fopen(state_path("touches"), "a");

	require(file && fputc('.', file) != EOF && fclose(file) == 0);
}

static uint32_t next_count(void)
{
	char text[16] = "0";
	FILE *file = fopen(state_path("count"), "r");

	if (file)
		require(fgets(text, sizeof(text), file) && fclose(file) == 0);

	unsigned long count = strtoul(text, NULL, 10) + 1;

	file = fopen(state_path("count"), "w");
	require(file && fprintf(file, "%lu\n", count) > 0 && fclose(file) == 0);
	return (uint32_t)count;
}

static struct field field_from_number(const BIGNUM *number)
{
	struct field field = {allocate(FIELD_MAX), 0};

	field.len = (size_t)BN_bn2bin(number, field.data);
	return field;
}

uint32_t sk_api_version(void)
{
	return API_VERSION;
}

int sk_enroll(uint32_t alg, const uint8_t *challenge, size_t challenge_len, const char *application,
	      uint8_t flags, const char *pin, void *options, struct enroll_response **out)
{
	struct enroll_response *reply = allocate(sizeof(*reply));
	EVP_PKEY *key = alg == ALG_ECDSA ? EVP_PKEY_Q_keygen(NULL, NULL, "EC", "P-256")
					 : EVP_PKEY_Q_keygen(NULL, NULL, "ED25519");
	int handle_len = i2d_PrivateKey(key, &reply->key_handle.data);

	(void)challenge, (void)challenge_len, (void)application, (void)pin, (void)options;
	reply->flags = flags;
	reply->key_handle.len = (size_t)handle_len;
	reply->signature.data = allocate(1); /* OpenSSH wants one, though it may be empty. */
	reply->public_key.data = allocate(FIELD_MAX);
	require(handle_len > 0 && EVP_PKEY_get_octet_string_param(key, OSSL_PKEY_PARAM_PUB_KEY,
								  reply->public_key.data, FIELD_MAX,
								  &reply->public_key.len));
	EVP_PKEY_free(key);
	*out = reply;
	return 0;
}

static struct field sign(EVP_PKEY *key, const EVP_MD *digest, const void *message, size_t len)
{
	struct field signature = {allocate(FIELD_MAX), FIELD_MAX};
	EVP_MD_CTX *context = EVP_MD_CTX_new();

	require(key && context && EVP_DigestSignInit(context, NULL, digest, NULL, key) == 1 &&
		EVP_DigestSign(context, signature.data, &signature.len, message, len) == 1);
	EVP_MD_CTX_free(context);
	return signature;
}

static void split_ecdsa(struct sign_response *reply)
{
	const uint8_t *der = reply->r.data;
	ECDSA_SIG *pair = d2i_ECDSA_SIG(NULL, &der, (long)reply->r.len);

	require(pair);
	free(reply->r.data);
	reply->r = field_from_number(ECDSA_SIG_get0_r(pair));
	reply->s = field_from_number(ECDSA_SIG_get0_s(pair));
	ECDSA_SIG_free(pair);
}

int sk_sign(uint32_t alg, const uint8_t *data, size_t data_len, const char *application,
	    const uint8_t *handle, size_t handle_len, uint8_t flags, const char *pin, void *options,
	    struct sign_response **out)
{
	struct {
		uint8_t application[SHA256_DIGEST_LENGTH], flags, count[4];
		uint8_t data[SHA256_DIGEST_LENGTH];
	} message;

	(void)pin, (void)options;
	if (state_has("unplugged"))
		return FAILED;
	if (flags & PRESENT)
		await_touch();

	struct sign_response *reply = allocate(sizeof(*reply));
	EVP_PKEY *key = d2i_AutoPrivateKey(NULL, &handle, (long)handle_len);

	reply->flags = flags & ((state_has("no_presence") ? 0 : PRESENT) |
				(state_has("no_verification") ? 0 : VERIFIED));
	reply->count = state_has("zero_count") ? 0 : next_count();
	SHA256((const uint8_t *)application, strlen(application), message.application);
	message.flags = reply->flags;
	for (int i = 0; i < 4; i++)
		message.count[i] = (uint8_t)(reply->count >> (24 - 8 * i));
	SHA256(data, state_has("wrong_signature") ? 0 : data_len, message.data);
	reply->r = sign(key, alg == ALG_ECDSA ? EVP_sha256() : NULL, &message, sizeof(message));
	if (alg == ALG_ECDSA)
		split_ecdsa(reply);
	EVP_PKEY_free(key);
	*out = reply;
	return 0;
}

int sk_load_resident_keys(const char *pin, void *options, void *keys, void *count)
{
	(void)pin, (void)options, (void)keys, (void)count;
	return UNSUPPORTED;
}
