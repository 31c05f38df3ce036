#include "authority.h"

#include "files.h"
#include "log.h"

#include <arpa/inet.h>
#include <openssl/ec.h>
#include <openssl/pem.h>
#include <openssl/x509v3.h>

enum {
	AUTHORITY_DAYS = 30 * 365,
	SERVER_DAYS = 30, /* A server makes itself a new one each day. */
	HOST_DAYS = 2 * 365,
	HOST_RENEWAL_DAYS = 30,
	BACKDATED_DAYS = 2, /* For a machine whose clock is behind. */
	COMMON_NAME_MAX = 64,
	DAY_S = 24 * 60 * 60,
};

struct profile {
	const char *name;
	int days;
	const char *constraints;
	const char *usage;
	const char *extended_usage;    /* May be NULL. */
	const char *alternative_names; /* May be NULL. */
};

void certificate_free(X509 **certificate)
{
	X509_free(*certificate);
	*certificate = NULL;
}

void private_key_free(EVP_PKEY **key)
{
	EVP_PKEY_free(*key);
	*key = NULL;
}

void authority_free(struct authority *authority)
{
	private_key_free(&authority->key);
	certificate_free(&authority->certificate);
}

static void bio_free(BIO **bio)
{
	BIO_free(*bio);
}

EVP_PKEY *private_key_new(void)
{
	return EVP_EC_gen(SN_X9_62_prime256v1);
}

EVP_PKEY *public_key_parse(const struct growbuf *der)
{
	const uint8_t *at = (const uint8_t *)der->data;
	EVP_PKEY *key =
		der->len > 0 && der->len <= 128 ? d2i_PUBKEY(NULL, &at, (long)der->len) : NULL;
	char group[32] = "";

	if (key && (!EVP_PKEY_get_group_name(key, group, sizeof(group), NULL) ||
		    strcmp(group, SN_X9_62_prime256v1) != 0))
		private_key_free(&key);
	return key;
}

static bool add_extension(X509 *certificate, X509 *issuer, int nid, const char *value)
{
	X509V3_CTX context = {0};

	if (!value)
		return true;
	X509V3_set_ctx(&context, issuer, certificate, NULL, NULL, 0);

	X509_EXTENSION *extension = X509V3_EXT_conf_nid(NULL, &context, nid, value);
	bool added = extension && X509_add_ext(certificate, extension, -1);

	X509_EXTENSION_free(extension);
	return added;
}

static bool describe(X509 *certificate, const struct profile *profile)
{
	uint64_t serial = 0;

	return random_fill(&serial, sizeof(serial)) &&
	       X509_set_version(certificate, X509_VERSION_3) &&
	       ASN1_INTEGER_set_uint64(X509_get_serialNumber(certificate), serial | 1) &&
	       X509_time_adj_ex(X509_getm_notBefore(certificate), -BACKDATED_DAYS, 0, NULL) &&
	       X509_time_adj_ex(X509_getm_notAfter(certificate), profile->days, 0, NULL) &&
	       X509_NAME_add_entry_by_NID(X509_get_subject_name(certificate), NID_commonName,
					  MBSTRING_ASC, (const uint8_t *)profile->name,
					  (int)strnlen(profile->name, COMMON_NAME_MAX), -1, 0);
}

/* An authority with no certificate yet signs its own. */
static X509 *sign(const struct authority *authority, EVP_PKEY *key, const struct profile *profile)
{
	X509 *made = X509_new();
	X509 *issuer = authority->certificate ? authority->certificate : made;

	if (!made || !key || !describe(made, profile) || !X509_set_pubkey(made, key) ||
	    !X509_set_issuer_name(made, X509_get_subject_name(issuer)) ||
	    !add_extension(made, issuer, NID_basic_constraints, profile->constraints) ||
	    !add_extension(made, issuer, NID_key_usage, profile->usage) ||
	    !add_extension(made, issuer, NID_ext_key_usage, profile->extended_usage) ||
	    !add_extension(made, issuer, NID_subject_alt_name, profile->alternative_names) ||
	    !add_extension(made, issuer, NID_subject_key_identifier, "hash") ||
	    !add_extension(made, issuer, NID_authority_key_identifier, "keyid") ||
	    X509_sign(made, authority->key, EVP_sha256()) <= 0)
		certificate_free(&made);
	return made;
}

X509 *authority_sign_server(const struct authority *authority, EVP_PKEY *key,
			    const struct settings *settings)
{
	char names[NAMES_MAX * (API_HOST_SIZE + 8)] = "";

	for (size_t i = 0; i < settings->name_count; i++) {
		const char *name = settings->names[i];
		bool is_address =
			strchr(name, ':') || inet_pton(AF_INET, name, &(struct in_addr){0});

		message_append(names, sizeof(names), "%s%s:%s", i ? "," : "",
			       is_address ? "IP" : "DNS", name);
	}
	return sign(authority, key,
		    &(struct profile){"stepup server", SERVER_DAYS, "critical,CA:FALSE",
				      "critical,digitalSignature", "serverAuth", names});
}

X509 *authority_sign_host(const struct authority *authority, EVP_PKEY *key, const char *host)
{
	return sign(authority, key,
		    &(struct profile){host, HOST_DAYS, "critical,CA:FALSE",
				      "critical,digitalSignature", "clientAuth", NULL});
}

static bool write_pem(int dir, const char *name, BIO *pem, bool replace)
{
	char *text = NULL;
	long len = BIO_get_mem_data(pem, &text);

	return server_file_write(dir, name, text, (size_t)len, replace);
}

bool authority_create(int dir, bool replace)
{
	static const struct profile profile = {
		"stepup fleet authority", AUTHORITY_DAYS, "critical,CA:TRUE,pathlen:0",
		"critical,keyCertSign",   NULL,           NULL};
	CLEANUP(authority_free) struct authority made = {.key = private_key_new()};
	CLEANUP(bio_free) BIO *key = BIO_new(BIO_s_secmem());
	CLEANUP(bio_free) BIO *certificate = BIO_new(BIO_s_mem());

	made.certificate = sign(&made, made.key, &profile);
	if (!made.certificate || !key || !certificate ||
	    !PEM_write_bio_PrivateKey(key, made.key, NULL, NULL, 0, NULL, NULL) ||
	    !PEM_write_bio_X509(certificate, made.certificate))
		return log_error("OpenSSL could not make a certificate authority.");
	return write_pem(dir, AUTHORITY_KEY_NAME, key, replace) &&
	       write_pem(dir, AUTHORITY_CERTIFICATE_NAME, certificate, replace);
}

bool authority_load(int dir, struct authority *out)
{
	CLEANUP(growbuf_free) struct growbuf key_text = {0};
	CLEANUP(growbuf_free) struct growbuf certificate_text = {0};

	if (!server_file_read(dir, AUTHORITY_KEY_NAME, &key_text) ||
	    !server_file_read(dir, AUTHORITY_CERTIFICATE_NAME, &certificate_text))
		return false;

	CLEANUP(bio_free) BIO *key = BIO_new_mem_buf(key_text.data, (int)key_text.len);
	CLEANUP(bio_free)
	BIO *certificate = BIO_new_mem_buf(certificate_text.data, (int)certificate_text.len);

	out->key = key ? PEM_read_bio_PrivateKey(key, NULL, NULL, (char[1]){0}) : NULL;
	out->certificate = certificate ? PEM_read_bio_X509(certificate, NULL, NULL, NULL) : NULL;
	if (out->key && out->certificate && X509_check_private_key(out->certificate, out->key) &&
	    X509_digest(out->certificate, EVP_sha256(), out->hash, NULL))
		return true;
	return log_error(AUTHORITY_KEY_NAME
			 " and " AUTHORITY_CERTIFICATE_NAME " are damaged, or do "
			 "not belong together. Copy them again from another server.");
}

void certificate_append(const X509 *certificate, struct growbuf *out)
{
	uint8_t *der = NULL;
	int len = certificate ? i2d_X509(certificate, &der) : 0;

	out->failed |= len <= 0;
	growbuf_append(out, der, (size_t)len, DER_MAX);
	OPENSSL_free(der);
}

bool certificate_key_hash(const X509 *certificate, uint8_t out[DIGEST_LEN])
{
	const ASN1_BIT_STRING *key = X509_get0_pubkey_bitstr(certificate);

	if (key)
		digest(NULL, ASN1_STRING_get0_data(key), (size_t)ASN1_STRING_length(key), out);
	return key != NULL;
}

static int64_t seconds_of(const ASN1_TIME *time)
{
	struct tm parts = {0};

	return ASN1_TIME_to_tm(time, &parts) ? timegm(&parts) : 0;
}

bool certificate_is_due(const X509 *certificate)
{
	return clock_now().wall_s - seconds_of(X509_get0_notBefore(certificate)) >
	       (int64_t)(BACKDATED_DAYS + HOST_RENEWAL_DAYS) * DAY_S;
}

int64_t certificate_expiry_s(const X509 *certificate)
{
	return seconds_of(X509_get0_notAfter(certificate));
}
