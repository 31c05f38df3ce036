#include "credential/fido2_key.h"

#include <string.h>

static size_t public_key_len(enum fido2_algorithm algorithm)
{
	switch (algorithm) {
	case FIDO2_ES256:
		return 64;
	case FIDO2_EDDSA:
		return 32;
	case FIDO2_RS256:
		return 259;
	}
	return 0;
}

bool fido2_key_is_valid(const struct fido2_key *key)
{
	return key->public_key_len != 0 && key->public_key_len == public_key_len(key->algorithm) &&
	       key->handle_len <= FIDO2_HANDLE_MAX && key->rp_id[0] != '\0';
}

bool fido2_key_same(const struct fido2_key *a, const struct fido2_key *b)
{
	return a->algorithm == b->algorithm && a->public_key_len == b->public_key_len &&
	       memcmp(a->public_key, b->public_key, a->public_key_len) == 0;
}

void put_fido2_key(struct writer *w, const struct fido2_key *key)
{
	if (!fido2_key_is_valid(key)) {
		w->failed = true;
		return;
	}
	put_u8(w, (uint8_t)key->algorithm);
	put_bool(w, key->needs_verification);
	put_string(w, key->rp_id);
	put_blob(w, key->handle, key->handle_len);
	put_blob(w, key->public_key, key->public_key_len);
}

void get_fido2_key(struct reader *r, struct fido2_key *key)
{
	key->algorithm = get_u8(r);
	key->needs_verification = get_bool(r);
	get_string(r, key->rp_id, sizeof(key->rp_id));
	key->handle_len = get_blob(r, key->handle, sizeof(key->handle));
	key->public_key_len = get_blob(r, key->public_key, sizeof(key->public_key));
	reader_require(r, fido2_key_is_valid(key));
}
