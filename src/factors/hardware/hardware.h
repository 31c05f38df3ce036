/* What the two kinds of hardware key share: one stored form, and one check of an answer. */
#ifndef STEPUP_FACTORS_HARDWARE_HARDWARE_H
#define STEPUP_FACTORS_HARDWARE_HARDWARE_H

#include "factors/factor.h"
#include "factors/hardware/assertion.h"

enum {
	KEY_TITLE_SIZE = 32 + 4 * LABEL_SIZE
};

/* False unless the credential is an active one of that kind. */
MUST_CHECK bool hardware_key_of(const struct credential *credential, enum kind kind,
				struct fido2_key *out);

/* `your security key "LABEL"`, safe to show. Returns `out`. */
const char *hardware_title(const char *label, char out[KEY_TITLE_SIZE]);

/*
 * Says "Touch PART your security key", and holds signals back until hardware_touch_end. The waits
 * between the two let them in, so that no Ctrl-C is lost in the gap between two polls.
 */
void hardware_touch_begin(const struct conv *conv, const char *part, const char *label);
void hardware_touch_end(void);

bool hardware_needs_verification(const struct options *options, const struct fido2_key *key);

/* Reads an answer's evidence, as an assertion that is valid only if it covers the answer's nonce.
 */
typedef bool evidence_parser(const struct answer *answer, const struct fido2_key *key,
			     struct assertion *out);

MUST_CHECK enum reason hardware_verify(const struct verify_args *args, evidence_parser *parse,
				       struct match *match);

/* The end of `enroll`: if the claims suffice, fills in the plain and the amr. */
MUST_CHECK enum reason hardware_make_credential(const struct conv *conv,
						const struct fido2_key *key,
						const struct claims *claims,
						struct plain_credential *plain, unsigned *amr);

/* Members of struct factor. */
bool hardware_identify(const struct plain_credential *plain, struct writer *w);
bool hardware_fits(const struct credential *credential, const struct answer *answer);

#endif
