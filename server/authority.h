/* The fleet's certificate authority. It signs the servers' certificates, and the hosts'. */
#ifndef STEPUP_SERVER_AUTHORITY_H
#define STEPUP_SERVER_AUTHORITY_H

#include "settings.h"

#include <openssl/x509.h>

#define AUTHORITY_KEY_NAME         "authority.key"
#define AUTHORITY_CERTIFICATE_NAME "authority.crt"

struct authority {
	EVP_PKEY *key;
	X509 *certificate;
	uint8_t hash[DIGEST_LEN]; /* What hosts pin. */
};

/* For CLEANUP. */
void authority_free(struct authority *authority);
void certificate_free(X509 **certificate);
void private_key_free(EVP_PKEY **key);

/* These log why they failed. */
MUST_CHECK bool authority_create(int dir, bool replace);
MUST_CHECK bool authority_load(int dir, struct authority *out);

EVP_PKEY *private_key_new(void);
/* NULL unless it is a P-256 key in DER. */
EVP_PKEY *public_key_parse(const struct growbuf *der);

/* NULL on failure. Neither kind can stand in for the other. */
X509 *authority_sign_server(const struct authority *authority, EVP_PKEY *key,
			    const struct settings *settings);
X509 *authority_sign_host(const struct authority *authority, EVP_PKEY *key, const char *host);

void certificate_append(const X509 *certificate, struct growbuf *out);

/* What a host is known by. It stays the same when its certificate is renewed. */
MUST_CHECK bool certificate_key_hash(const X509 *certificate, uint8_t out[DIGEST_LEN]);

bool certificate_is_due(const X509 *certificate);
int64_t certificate_expiry_s(const X509 *certificate);

#endif
