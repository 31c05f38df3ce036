/* The fleet's secret keys, which are never in the database, and what is derived from them. */
#ifndef STEPUP_SERVER_KEYS_H
#define STEPUP_SERVER_KEYS_H

#include "factors/recovery/recovery.h"

#define FLEET_KEY_NAME "fleet.key"

enum {
	SEAL_KEYS_MAX = 16,
	KEY_NAME_SIZE = 32,
};

/* Declare one with CLEANUP(keys_wipe). */
struct keys {
	struct key fleet;
	struct {
		uint32_t number;
		struct key key;
	} seals[SEAL_KEYS_MAX];
	size_t seal_count;
};

void keys_wipe(struct keys *keys);

/* These log why they failed. */
MUST_CHECK bool keys_load(int dir, struct keys *out);
MUST_CHECK bool key_create(int dir, const char *name);

const char *seal_key_name(uint32_t number, char out[KEY_NAME_SIZE]);
/* NULL if this server does not have it. */
const struct key *keys_seal(const struct keys *keys, int64_t number);
uint32_t keys_newest_seal(const struct keys *keys);

/* An HMAC under the fleet's key, of a kind that `purpose` keeps apart from the others. */
void keys_derive(const struct keys *keys, const char *purpose, const void *data, size_t len,
		 uint8_t out[DIGEST_LEN]);

/* What the database keeps to tell its own keys from others. False without that sealing key. */
MUST_CHECK bool keys_check_value(const struct keys *keys, int64_t seal, uint8_t out[DIGEST_LEN]);
/* Whether `stored` is that value. */
MUST_CHECK bool keys_match(const struct keys *keys, int64_t seal, struct reader stored);

/* One of a host's sets of rescue codes. Its id is never 0. */
uint32_t keys_rescue_id(const struct keys *keys, const char *host, uint32_t set);
MUST_CHECK bool keys_rescue_codes(const struct keys *keys, const char *host, uint32_t set,
				  struct plain_credential *hashes, struct recovery_codes *codes);

#endif
