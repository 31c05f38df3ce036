#include "credential/sk_key.h"

#include <string.h>

#define CURVE "nistp256"

enum {
	UNCOMPRESSED_POINT = 0x04,
	POINT_LEN = 64,
};

static void get_ecdsa_point(struct reader *r, struct fido2_key *key)
{
	char curve[sizeof(CURVE)] = "";

	get_string(r, curve, sizeof(curve));

	struct reader point = get_nested(r);

	reader_require(&point, get_u8(&point) == UNCOMPRESSED_POINT);
	key->public_key_len = POINT_LEN;
	get_bytes(&point, key->public_key, key->public_key_len);
	reader_require(r, reader_done(&point) && strcmp(curve, CURVE) == 0);
}

void get_sk_public_key(struct reader *r, struct fido2_key *key)
{
	if (key->algorithm == FIDO2_ES256)
		get_ecdsa_point(r, key);
	else
		key->public_key_len = get_blob(r, key->public_key, sizeof(key->public_key));
	get_string(r, key->rp_id, sizeof(key->rp_id));
	reader_require(r, fido2_key_is_valid(key));
}
