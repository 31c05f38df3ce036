/* Yubico OTP, checked here with the slot's secrets. The counter is the lowest unspent serial. */
#include "base/text.h"
#include "factors/factor.h"
#include "factors/yubico/otp.h"

#include <string.h>

enum {
	TRIES = 3
};

static bool slot_from(const struct secret *secret, struct yubico_slot *out)
{
	struct reader r = reader_on(secret->bytes, secret->len);

	get_bytes(&r, out->aes_key, sizeof(out->aes_key));
	get_bytes(&r, out->private_id, sizeof(out->private_id));
	return reader_done(&r);
}

/* Enrolled twice, a slot would have two counters, and each OTP would work twice. */
static bool identify(const struct plain_credential *plain, struct writer *w)
{
	CLEANUP(yubico_slot_wipe) struct yubico_slot slot = {0};

	put_bytes(w, plain->secret.bytes, plain->secret.len);
	return plain->data_len == 0 && slot_from(&plain->secret, &slot);
}

static bool fits(const struct credential *credential, const struct answer *answer)
{
	(void)credential;
	return yubico_otp_is_plausible(answer->code);
}

static enum reason verify(const struct verify_args *args, struct match *match)
{
	CLEANUP(yubico_slot_wipe) struct yubico_slot slot = {0};
	uint32_t serial = 0;

	if (!slot_from(args->secret, &slot))
		return REASON_RECORD_DAMAGED;
	if (!yubico_otp_open(args->answer->code, &slot, &serial))
		return REASON_WRONG_CODE;
	if (serial < args->credential->counter)
		return REASON_REUSED_CODE;
	*match = (struct match){.counter = (uint64_t)serial + 1, .amr = AMR_OTP};
	return REASON_PROVED;
}

/* Sets `left_empty`, if it is not NULL, in place of asking again after Enter alone. */
static enum reason ask_hex(const struct conv *conv, const char *name, uint8_t *out, size_t size,
			   bool *left_empty)
{
	for (int tries = 1;; tries++) {
		CLEANUP(typed_wipe) char typed[ANSWER_SIZE] = "";
		CLEANUP(answer_wipe) struct answer answer = {0};
		size_t len = 0;

		if (!conv_ask(conv, ASK_SECRET, typed, "%s of the slot (%zu hex digits%s): ", name,
			      2 * size, left_empty ? ", or Enter to make a new one" : ""))
			return REASON_CANCELLED;

		bool plain = answer_set_code(&answer, typed);

		if (plain && left_empty && !answer.code[0]) {
			*left_empty = true;
			return REASON_OK;
		}
		if (plain && hex_decode(answer.code, out, size, &len) && len == size)
			return REASON_OK;

		enum reason reason =
			conv_fail(conv, REASON_BAD_INPUT,
				  "That is not %zu hex digits (0-9 and a-f). Try again.", 2 * size);

		if (tries == TRIES)
			return reason;
		conv_say_failure(conv, reason);
	}
}

static enum reason make_slot(const struct conv *conv, struct yubico_slot *slot)
{
	CLEANUP(typed_wipe) char aes_key[ANSWER_SIZE] = "";
	CLEANUP(typed_wipe) char private_id[ANSWER_SIZE] = "";

	if (!random_fill(slot, sizeof(*slot)))
		return REASON_SYSTEM_ERROR;
	hex_encode(slot->aes_key, sizeof(slot->aes_key), aes_key);
	hex_encode(slot->private_id, sizeof(slot->private_id), private_id);
	/* ykman asks for both, which keeps them out of `ps` and the shell's history. */
	conv_say(conv,
		 "On the computer that the YubiKey is plugged into, run this. It replaces what\n"
		 "slot 2, the long touch, holds now.\n\n"
		 "    ykman otp yubiotp --serial-public-id 2\n\n"
		 "Give it these when it asks:\n\n"
		 "    Private ID  %s\n"
		 "    Secret key  %s\n",
		 private_id, aes_key);
	return REASON_OK;
}

static enum reason obtain_slot(const struct conv *conv, struct yubico_slot *slot)
{
	bool make = false;
	enum reason reason = ask_hex(conv, "AES key", slot->aes_key, sizeof(slot->aes_key), &make);

	if (reason != REASON_OK)
		return reason;
	if (make)
		return make_slot(conv, slot);
	return ask_hex(conv, "Private id", slot->private_id, sizeof(slot->private_id), NULL);
}

static enum reason confirm(const struct conv *conv, const struct yubico_slot *slot,
			   uint32_t *serial)
{
	for (int tries = 1; tries <= TRIES; tries++) {
		CLEANUP(typed_wipe) char typed[ANSWER_SIZE] = "";
		CLEANUP(answer_wipe) struct answer answer = {0};

		if (!conv_ask(conv, ASK_CODE, typed,
			      "Verification code from the YubiKey (touch it), to confirm: "))
			return REASON_CANCELLED;
		if (answer_set_code(&answer, typed) && yubico_otp_open(answer.code, slot, serial))
			return REASON_OK;
		if (tries < TRIES)
			conv_say(conv, "That is not an OTP from this slot. "
				       "A short touch uses slot 1, a long one slot 2.");
	}
	return conv_fail(conv, REASON_WRONG_CODE,
			 "No OTP matched, so nothing was enrolled. "
			 "Check the AES key and the private id, and start again.");
}

static enum reason enroll(const struct conv *conv, const struct record *record,
			  struct plain_credential *plain, unsigned *amr)
{
	CLEANUP(yubico_slot_wipe) struct yubico_slot slot = {0};
	struct writer w = writer_on(plain->secret.bytes, sizeof(plain->secret.bytes));
	enum reason reason = obtain_slot(conv, &slot);
	uint32_t serial = 0;

	(void)record;
	if (reason == REASON_OK)
		reason = confirm(conv, &slot, &serial);
	if (reason != REASON_OK)
		return reason;
	put_bytes(&w, slot.aes_key, sizeof(slot.aes_key));
	put_bytes(&w, slot.private_id, sizeof(slot.private_id));
	plain->secret.len = w.len;
	plain->counter = (uint64_t)serial + 1;
	*amr = AMR_OTP;
	return REASON_OK;
}

const struct factor factor_yubikey = {
	.noun = "YubiKey OTP",
	.identify = identify,
	.fits = fits,
	.verify = verify,
	.enroll = enroll,
};
