/*
 * Codes that work once each; the counter has one bit for each that is spent. Ours are stored as
 * salted hashes. Imported scratch codes are too short for a hash to hide, so they are encrypted.
 */
#include "factors/recovery/recovery.h"

#include "base/base32.h"

#include <string.h>

enum {
	CODE_BYTES = 10,
	CODE_LEN = BASE32_LEN(CODE_BYTES),
	SET_LEN = sizeof(struct key) + (size_t)RECOVERY_CODES * DIGEST_LEN,
};

void recovery_codes_wipe(struct recovery_codes *codes)
{
	explicit_bzero(codes, sizeof(*codes));
}

static void code_format(const uint8_t bytes[CODE_BYTES], char out[RECOVERY_CODE_SIZE])
{
	char text[CODE_LEN + 1];

	base32_encode(BASE32_CROCKFORD, bytes, CODE_BYTES, text);
	message_format(out, RECOVERY_CODE_SIZE, "%.4s-%.4s-%.4s-%.4s", text, text + 4, text + 8,
		       text + 12);
	explicit_bzero(text, sizeof(text));
}

bool recovery_code_make(char out[RECOVERY_CODE_SIZE])
{
	uint8_t bytes[CODE_BYTES];

	if (!random_fill(bytes, sizeof(bytes)))
		return false;
	code_format(bytes, out);
	explicit_bzero(bytes, sizeof(bytes));
	return true;
}

bool recovery_code_is_grouped(const char *text)
{
	return strlen(text) == RECOVERY_CODE_SIZE - 1 && text[4] == '-' && text[9] == '-' &&
	       text[14] == '-';
}

static bool fits(const struct credential *credential, const struct answer *answer)
{
	(void)credential;
	return strlen(answer->code) == CODE_LEN &&
	       strspn(answer->code, BASE32_CROCKFORD "ilo") == CODE_LEN;
}

bool recovery_code_hash(const struct key *salt, const char *typed, uint8_t out[DIGEST_LEN])
{
	CLEANUP(answer_wipe) struct answer answer = {0};

	if (!answer_set_code(&answer, typed) || !fits(NULL, &answer))
		return false;
	/* The alphabet leaves these out because, on paper, they pass for digits. */
	for (char *c = answer.code; (c = strpbrk(c, "ilo"));)
		*c = *c == 'o' ? '0' : '1';
	digest(salt, answer.code, CODE_LEN, out);
	return true;
}

bool invitation_hash(const char *token, uint8_t out[DIGEST_LEN])
{
	return recovery_code_hash(NULL, token, out);
}

bool recovery_set_derive(const struct key *seed, struct plain_credential *plain,
			 struct recovery_codes *codes)
{
	struct writer w = writer_on(plain->data, sizeof(plain->data));
	struct key salt;
	bool hashed = true;

	*plain = (struct plain_credential){.kind = KIND_RECOVERY, .data_len = SET_LEN};
	digest(seed, "salt", strlen("salt"), salt.bytes);
	put_bytes(&w, salt.bytes, sizeof(salt.bytes));
	for (size_t i = 0; i < RECOVERY_CODES; i++) {
		uint8_t bytes[DIGEST_LEN];

		digest(seed, &(uint8_t){(uint8_t)i}, 1, bytes);
		code_format(bytes, codes->codes[i]);
		hashed = recovery_code_hash(&salt, codes->codes[i], bytes) && hashed;
		put_bytes(&w, bytes, sizeof(bytes));
	}
	return hashed && writer_ok(&w);
}

bool recovery_set_make(struct plain_credential *plain, struct recovery_codes *codes)
{
	CLEANUP(key_wipe) struct key seed = {0};

	return random_fill(seed.bytes, sizeof(seed.bytes)) &&
	       recovery_set_derive(&seed, plain, codes);
}

uint32_t recovery_left(const struct credential *credential)
{
	size_t count = RECOVERY_CODES;
	uint32_t left = 0;

	if (credential->kind == KIND_SCRATCH)
		count = credential->sealed_len > SEALED_MAX - SECRET_MAX
				? (credential->sealed_len - (SEALED_MAX - SECRET_MAX)) /
					  SCRATCH_DIGITS
				: 0;
	for (size_t i = 0; i < count; i++)
		left += !(credential->counter >> i & 1);
	return left;
}

/* Looks for `wanted` among the entries of `len` bytes that remain in `r`, and spends it. */
static enum reason spend(const struct verify_args *args, struct reader *r, const void *wanted,
			 size_t len, struct match *match)
{
	uint64_t found = 0;

	for (uint64_t bit = 1; bit != 0 && r->left >= len && !r->failed; bit <<= 1) {
		if (secrets_equal(get_span(r, len).data, wanted, len))
			found |= bit;
	}
	if (!found)
		return REASON_WRONG_CODE;
	if (found & args->credential->counter)
		return REASON_REUSED_CODE;
	*match = (struct match){.counter = args->credential->counter | found, .amr = AMR_RECOVERY};
	return REASON_PROVED;
}

static bool identify(const struct plain_credential *plain, struct writer *w)
{
	put_bytes(w, plain->data, plain->data_len);
	return plain->data_len == SET_LEN && plain->secret.len == 0;
}

static enum reason verify(const struct verify_args *args, struct match *match)
{
	struct reader r = reader_on(args->credential->data, args->credential->data_len);
	struct key salt;
	uint8_t hash[DIGEST_LEN];

	get_bytes(&r, salt.bytes, sizeof(salt.bytes));
	if (!recovery_code_hash(&salt, args->answer->code, hash))
		return REASON_NOT_A_CODE;
	return spend(args, &r, hash, sizeof(hash), match);
}

const struct factor factor_recovery = {
	.noun = "recovery code",
	.identify = identify,
	.fits = fits,
	.verify = verify,
};

/* Rescue codes belong to a host. No record of a user may take them. */
static bool rescue_identify(const struct plain_credential *plain, struct writer *w)
{
	(void)plain;
	(void)w;
	return false;
}

const struct factor factor_rescue = {
	.noun = "rescue code",
	.identify = rescue_identify,
	.fits = fits,
	.verify = verify,
};

/* The peer deletes each code that is used, so a set goes by the digest of its token's secret. */
static bool scratch_identify(const struct plain_credential *plain, struct writer *w)
{
	put_bytes(w, plain->data, plain->data_len);
	return plain->data_len == DIGEST_LEN && plain->secret.len % SCRATCH_DIGITS == 0;
}

static bool scratch_fits(const struct credential *credential, const struct answer *answer)
{
	(void)credential;
	return answer_is_digits(answer, SCRATCH_DIGITS);
}

static enum reason scratch_verify(const struct verify_args *args, struct match *match)
{
	struct reader r = reader_on(args->secret->bytes, args->secret->len);

	return spend(args, &r, args->answer->code, SCRATCH_DIGITS, match);
}

static uint32_t scratch_odds(const struct options *options, const struct credential *credential)
{
	(void)options;
	return recovery_left(credential);
}

const struct factor factor_scratch = {
	.noun = "recovery code",
	.odds = scratch_odds,
	.identify = scratch_identify,
	.fits = scratch_fits,
	.verify = scratch_verify,
};
