/* Yubico's one-time passwords, as a key types them under whatever keyboard layout is set. */
#ifndef STEPUP_FACTORS_YUBICO_OTP_H
#define STEPUP_FACTORS_YUBICO_OTP_H

#include "base/util.h"

enum {
	YUBICO_OTP_MIN = 32, /* Characters: the token alone. */
	YUBICO_OTP_MAX = 64, /* With the longest public id before it. */
};

struct yubico_slot {
	uint8_t aes_key[16];
	uint8_t private_id[6];
};

void yubico_slot_wipe(struct yubico_slot *slot);

/* True when `typed` has an OTP's length and alphabet, in either case. */
MUST_CHECK bool yubico_otp_is_plausible(const char *typed);

/* True when the slot made `typed`. `serial` is its two counters as one number: it only grows. */
MUST_CHECK bool yubico_otp_open(const char *typed, const struct yubico_slot *slot,
				uint32_t *serial);

#endif
