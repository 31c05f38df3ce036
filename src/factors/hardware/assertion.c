#include "factors/hardware/assertion.h"

#include <fido.h>
#include <fido/eddsa.h>
#include <fido/es256.h>
#include <fido/rs256.h>

enum {
	FLAG_PRESENT = 0x01,
	FLAG_VERIFIED = 0x04,
};

static void discard_log(const char *line)
{
	(void)line;
}

void libfido2_start(void)
{
	fido_init(0);
	/* FIDO_DEBUG would dump the traffic with the key to the caller's stderr. */
	fido_set_log_handler(discard_log);
}

int cose_algorithm(enum fido2_algorithm algorithm)
{
	switch (algorithm) {
	case FIDO2_ES256:
		return COSE_ES256;
	case FIDO2_EDDSA:
		return COSE_EDDSA;
	case FIDO2_RS256:
		return COSE_RS256;
	}
	return 0;
}

struct claims claims_from(uint8_t flags, uint32_t count)
{
	return (struct claims){flags & FLAG_PRESENT, flags & FLAG_VERIFIED, count};
}

static bool signed_by(const fido_assert_t *assert, const struct fido2_key *key)
{
	CLEANUP(es256_pk_free) es256_pk_t *es256 = es256_pk_new();
	CLEANUP(eddsa_pk_free) eddsa_pk_t *eddsa = eddsa_pk_new();
	CLEANUP(rs256_pk_free) rs256_pk_t *rs256 = rs256_pk_new();

	if (!es256 || !eddsa || !rs256)
		return false;

	switch (key->algorithm) {
	case FIDO2_ES256:
		return es256_pk_from_ptr(es256, key->public_key, key->public_key_len) == FIDO_OK &&
		       fido_assert_verify(assert, 0, COSE_ES256, es256) == FIDO_OK;
	case FIDO2_EDDSA:
		return eddsa_pk_from_ptr(eddsa, key->public_key, key->public_key_len) == FIDO_OK &&
		       fido_assert_verify(assert, 0, COSE_EDDSA, eddsa) == FIDO_OK;
	case FIDO2_RS256:
		return rs256_pk_from_ptr(rs256, key->public_key, key->public_key_len) == FIDO_OK &&
		       fido_assert_verify(assert, 0, COSE_RS256, rs256) == FIDO_OK;
	}
	return false;
}

bool assertion_verify(const struct assertion *assertion, const struct fido2_key *key,
		      struct claims *out)
{
	libfido2_start();

	CLEANUP(fido_assert_free) fido_assert_t *assert = fido_assert_new();

	if (!assert || fido_assert_set_count(assert, 1) != FIDO_OK ||
	    fido_assert_set_rp(assert, key->rp_id) != FIDO_OK ||
	    fido_assert_set_clientdata_hash(assert, assertion->challenge, DIGEST_LEN) != FIDO_OK ||
	    fido_assert_set_authdata(assert, 0, assertion->data, assertion->data_len) != FIDO_OK ||
	    fido_assert_set_sig(assert, 0, assertion->signature, assertion->signature_len) !=
		    FIDO_OK ||
	    !signed_by(assert, key))
		return false;

	*out = claims_from(fido_assert_flags(assert, 0), fido_assert_sigcount(assert, 0));
	return true;
}

bool assertion_count_grew(uint64_t last, uint32_t count)
{
	return count > last || (count == 0 && last == 0);
}
