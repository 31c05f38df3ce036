/* OpenSSH's forms of a hardware key and its signature: see its PROTOCOL.u2f and PROTOCOL.sshsig. */
#ifndef STEPUP_FACTORS_SSH_SIGNATURE_H
#define STEPUP_FACTORS_SSH_SIGNATURE_H

#include "factors/hardware/assertion.h"

#define SSHSIG_NAMESPACE "pam_stepup"

enum {
	SSH_BLOB_MAX = 8192,
	SSHSIG_MAX = 128,
	SSH_FINGERPRINT_SIZE = 52,
};

enum ssh_key_class {
	SSH_KEY_MALFORMED,
	SSH_KEY_ORDINARY, /* Any type but the sk- ones: a file, or a PIV or OpenPGP card. */
	SSH_KEY_HARDWARE, /* Only then is `out` filled. */
};

/* A certificate gives the key that it certifies, and is not itself checked. */
MUST_CHECK enum ssh_key_class ssh_key_from_blob(struct reader blob, struct fido2_key *out);
/* One line of a .pub file, "TYPE BASE64 [COMMENT]", after any BOM and white space. */
MUST_CHECK enum ssh_key_class ssh_key_from_text(const char *text, struct fido2_key *out);

/* As `ssh-add -l` shows it. Returns `out`. */
const char *ssh_fingerprint(struct reader blob, char out[SSH_FINGERPRINT_SIZE]);

/* What `ssh-keygen -Y sign -n pam_stepup` would sign for a message. No login looks like it. */
void put_sshsig(struct writer *w, const void *message, size_t len);

/* Turns a signature blob over `data` into an assertion. The signature is still to be verified. */
MUST_CHECK bool ssh_signature_parse(struct reader blob, const struct fido2_key *key,
				    const void *data, size_t len, struct assertion *out);

#endif
