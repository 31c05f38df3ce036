/* OATH codes: TOTP (RFC 6238) and HOTP (RFC 4226). The counter is the lowest unspent step. */
#include "base/base32.h"
#include "base/text.h"
#include "factors/factor.h"

#include <inttypes.h>
#include <liboath/oath.h>
#include <string.h>
#include <unistd.h>

enum {
	NEW_SECRET_LEN = 20,
	CONFIRM_TRIES = 3,
	DIAGNOSED_STEPS = 130, /* A little over an hour either way, for a wrong time zone. */
	SECRET_GROUP_LEN = 4,
};

static bool params_read(const uint8_t *data, size_t len, struct oath_params *out)
{
	struct reader r = reader_on(data, len);

	get_oath_params(&r, out);
	return reader_done(&r);
}

static bool identify(const struct plain_credential *plain, struct writer *w)
{
	struct oath_params params;

	put_bytes(w, plain->secret.bytes, plain->secret.len);
	return params_read(plain->data, plain->data_len, &params) &&
	       plain->secret.len >= OATH_SECRET_MIN && plain->secret.len <= OATH_SECRET_MAX &&
	       plain->counter <= INT64_MAX / 2;
}

static bool fits(const struct credential *credential, const struct answer *answer)
{
	struct oath_params params;

	return params_read(credential->data, credential->data_len, &params) &&
	       answer_is_digits(answer, params.digits);
}

/*
 * The last step from `first` to `last` that gives the code, or -1. liboath's own check takes the
 * number of digits from the input and stops at the first match, so each step is generated instead.
 */
static int64_t find_step(const struct verify_args *args, const struct oath_params *params,
			 int64_t first, int64_t last)
{
	static const int hashes[OATH_HASH_COUNT] = {
		[OATH_SHA256] = OATH_TOTP_HMAC_SHA256, [OATH_SHA512] = OATH_TOTP_HMAC_SHA512};
	int64_t found = -1;
	char code[16] = "";

	if (args->secret->len < OATH_SECRET_MIN ||
	    !answer_is_digits(args->answer, params->digits) || oath_init() != OATH_OK)
		return -1;
	for (int64_t step = first < 0 ? 0 : first; step <= last; step++) {
		/* With a period of one second the "time" is the counter, which serves HOTP too. */
		if (oath_totp_generate2((const char *)args->secret->bytes, args->secret->len,
					(time_t)step, 1, 0, params->digits, hashes[params->hash],
					code) == OATH_OK &&
		    secrets_equal(code, args->answer->code, params->digits))
			found = step;
	}
	explicit_bzero(code, sizeof(code));
	(void)oath_done();
	return found;
}

static int64_t current_step(const struct verify_args *args, const struct oath_params *params)
{
	return args->wall_s / params->period_s + params->skew_steps;
}

static enum reason verify(const struct verify_args *args, struct match *match)
{
	const struct credential *credential = args->credential;
	int64_t next = (int64_t)credential->counter;
	int64_t step = -1;
	struct oath_params params;

	if (!params_read(credential->data, credential->data_len, &params) ||
	    credential->counter > INT64_MAX / 2)
		return REASON_RECORD_DAMAGED;
	if (credential->kind == KIND_HOTP) {
		step = find_step(args, &params, next - 1, next + params.look_ahead - 1);
	} else {
		int64_t now = current_step(args, &params);
		int64_t window = args->options->totp.window;

		step = find_step(args, &params, now - window, now + window);
	}
	if (step < 0)
		return REASON_WRONG_CODE;
	if (step < next)
		return REASON_REUSED_CODE;
	*match = (struct match){.counter = (uint64_t)step + 1, .amr = AMR_OTP};
	return REASON_PROVED;
}

static uint32_t odds(const struct options *options, const struct credential *credential)
{
	struct oath_params params = OATH_DEFAULTS;

	if (!params_read(credential->data, credential->data_len, &params))
		params = OATH_DEFAULTS;

	uint32_t valid =
		credential->kind == KIND_HOTP ? params.look_ahead : 2 * options->totp.window + 1;

	for (unsigned digits = params.digits; digits < 8; digits++)
		valid *= 10;
	return valid;
}

static void diagnose(const struct verify_args *args, char *note, size_t size)
{
	struct oath_params params;

	if (!params_read(args->credential->data, args->credential->data_len, &params))
		return;

	int64_t now = current_step(args, &params);
	int64_t step = find_step(args, &params, now - DIAGNOSED_STEPS, now + DIAGNOSED_STEPS);

	if (step >= 0)
		message_format(note, size,
			       "clock offset %+" PRId64 "s: the device is %s this machine",
			       (step - now) * params.period_s, step > now ? "ahead of" : "behind");
}

static enum reason show_secret(const struct conv *conv, const struct secret *secret)
{
	const char *issuer = conv->options->totp.issuer;
	char host[65] = "";
	char base32[BASE32_LEN(NEW_SECRET_LEN) + 1];
	char uri[OATH_URI_SIZE];

	if (!*issuer)
		issuer = gethostname(host, sizeof(host) - 1) == 0 && *host ? host : "stepup";
	base32_encode(BASE32_RFC4648, secret->bytes, secret->len, base32);

	bool fitted = oath_uri_format(issuer, conv->user->name, base32, uri, sizeof(uri));

	if (fitted) {
		conv_say(conv,
			 "Scan the QR code with an authenticator app, or give it this URI:\n%s",
			 uri);
		conv->show_qr(conv, issuer, base32);
	}
	explicit_bzero(base32, sizeof(base32));
	explicit_bzero(uri, sizeof(uri));
	return fitted ? REASON_OK : REASON_SYSTEM_ERROR;
}

/* For a terminal on which the QR code is unreadable, or has pushed the URI off the screen. */
static void show_bare_secret(const struct conv *conv, const struct secret *secret)
{
	char base32[BASE32_LEN(NEW_SECRET_LEN) + 1];
	char grouped[2 * sizeof(base32)] = "";

	base32_encode(BASE32_RFC4648, secret->bytes, secret->len, base32);
	for (size_t i = 0; i < strlen(base32); i += SECRET_GROUP_LEN)
		message_append(grouped, sizeof(grouped), " %.*s", SECRET_GROUP_LEN, base32 + i);
	conv_say(conv, "Or type this secret into the app:%s", grouped);
	explicit_bzero(base32, sizeof(base32));
	explicit_bzero(grouped, sizeof(grouped));
}

static enum reason confirm(const struct conv *conv, struct plain_credential *plain, unsigned *amr)
{
	CLEANUP(typed_wipe) char typed[ANSWER_SIZE] = "";
	CLEANUP(answer_wipe) struct answer answer = {0};
	struct credential pending = {.kind = KIND_TOTP, .data_len = plain->data_len};
	struct match match = {0};
	char note[96] = "";

	memcpy(pending.data, plain->data, plain->data_len);
	show_bare_secret(conv, &plain->secret);
	if (!conv_ask(conv, ASK_CODE, typed, "Verification code from the app, to confirm: "))
		return REASON_CANCELLED;
	if (!answer_set_code(&answer, typed) || !fits(&pending, &answer))
		return conv_fail(conv, REASON_NOT_A_CODE,
				 "That is not a code. Type the six digits that the app shows.");

	struct verify_args args = {conv->options, clock_now().wall_s, &answer, &pending,
				   &plain->secret};
	enum reason reason = verify(&args, &match);

	if (reason == REASON_PROVED) {
		plain->counter = match.counter;
		*amr = match.amr;
		return REASON_OK;
	}
	/* Nothing rests on this secret yet, so the person may hear what root would. */
	diagnose(&args, note, sizeof(note));
	if (note[0])
		return conv_fail(conv, reason,
				 "Wrong code (%s). Set the clock right, then try again.", note);
	return reason;
}

static enum reason enroll(const struct conv *conv, const struct record *record,
			  struct plain_credential *plain, unsigned *amr)
{
	CLEANUP(oath_token_wipe)
	struct oath_token token = {
		.kind = KIND_TOTP, .params = OATH_DEFAULTS, .secret_len = NEW_SECRET_LEN};

	(void)record;
	if (!random_fill(token.secret, token.secret_len))
		return REASON_SYSTEM_ERROR;
	plain_from_oath(&token, plain);

	enum reason reason = show_secret(conv, &plain->secret);

	if (reason != REASON_OK)
		return reason;
	for (int tries = 1;; tries++) {
		reason = confirm(conv, plain, amr);
		if (!reason_is_retryable(reason))
			return reason;
		if (tries == CONFIRM_TRIES)
			return conv_fail(conv, reason,
					 "The code was not confirmed, so nothing was enrolled. "
					 "Delete the entry from the app and start again.");
		conv_say_failure(conv, reason);
	}
}

const struct factor factor_totp = {
	.noun = "app",
	.odds = odds,
	.identify = identify,
	.fits = fits,
	.verify = verify,
	.diagnose = diagnose,
	.enroll = enroll,
};

const struct factor factor_hotp = {
	.noun = "token",
	.odds = odds,
	.identify = identify,
	.fits = fits,
	.verify = verify,
};
