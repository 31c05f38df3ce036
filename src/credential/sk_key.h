/* The public part of an OpenSSH sk- key: see OpenSSH's PROTOCOL.u2f. */
#ifndef STEPUP_CREDENTIAL_SK_KEY_H
#define STEPUP_CREDENTIAL_SK_KEY_H

#include "credential/fido2_key.h"

#define SK_ECDSA_NAME   "sk-ecdsa-sha2-nistp256@openssh.com"
#define SK_ED25519_NAME "sk-ssh-ed25519@openssh.com"

/*
 * Reads the fields that a public key, a certificate and a private key have in common: the curve
 * (ECDSA only), the public key and the application. The caller has read the type's name and set
 * `key->algorithm` from it. Fails the reader unless the result is a valid key.
 */
void get_sk_public_key(struct reader *r, struct fido2_key *key);

#endif
