#include "factors/yubico/otp.h"

#include "base/digest.h"

#include <ctype.h>
#include <endian.h>
#include <string.h>
#include <yubikey.h>

/* The key presses 16 physical keys. These are the characters that they give. */
static const char *const layouts[] = {
	YUBIKEY_MODHEX_MAP, /* QWERTY, QWERTZ and AZERTY */
	"jxe.uidchtnbpygk", /* Dvorak */
	"cbsftdhuneikpglv", /* Colemak */
};

struct modhex {
	char text[YUBICO_OTP_MAX + 1];
};

static void modhex_wipe(struct modhex *modhex)
{
	explicit_bzero(modhex, sizeof(*modhex));
}

static void token_wipe(yubikey_token_st *token)
{
	explicit_bzero(token, sizeof(*token));
}

void yubico_slot_wipe(struct yubico_slot *slot)
{
	explicit_bzero(slot, sizeof(*slot));
}

/* libyubikey checks nothing: it reads any stray character, upper case too, as a zero. */
static bool modhex_from(const char *typed, const char *layout, struct modhex *out)
{
	size_t len = strlen(typed);

	if (len < YUBICO_OTP_MIN || len > YUBICO_OTP_MAX || len % 2 != 0)
		return false;
	for (size_t i = 0; i < len; i++) {
		const char *key = strchr(layout, tolower((unsigned char)typed[i]));

		if (!key)
			return false;
		out->text[i] = YUBIKEY_MODHEX_MAP[key - layout];
	}
	out->text[len] = '\0';
	return true;
}

bool yubico_otp_is_plausible(const char *typed)
{
	CLEANUP(modhex_wipe) struct modhex modhex = {0};

	for (size_t i = 0; i < ARRAY_LEN(layouts); i++) {
		if (modhex_from(typed, layouts[i], &modhex))
			return true;
	}
	return false;
}

bool yubico_otp_open(const char *typed, const struct yubico_slot *slot, uint32_t *serial)
{
	CLEANUP(modhex_wipe) struct modhex modhex = {0};
	CLEANUP(token_wipe) yubikey_token_st token = {0};

	/* The alphabets overlap, so only decrypting tells which layout it was. */
	for (size_t i = 0; i < ARRAY_LEN(layouts); i++) {
		if (!modhex_from(typed, layouts[i], &modhex))
			continue;

		size_t public_id_len = strlen(modhex.text) - YUBIKEY_OTP_SIZE;

		yubikey_parse((const uint8_t *)&modhex.text[public_id_len], slot->aes_key, &token);
		if (yubikey_crc_ok_p((const uint8_t *)&token) &&
		    secrets_equal(token.uid, slot->private_id, sizeof(token.uid))) {
			*serial = (uint32_t)yubikey_counter(le16toh(token.ctr)) << 8 | token.use;
			return true;
		}
	}
	return false;
}
