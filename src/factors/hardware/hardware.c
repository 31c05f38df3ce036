#include "factors/hardware/hardware.h"

#include "base/text.h"

#include <signal.h>

static bool key_decode(const uint8_t *data, size_t len, struct fido2_key *out)
{
	struct reader r = reader_on(data, len);

	get_fido2_key(&r, out);
	return reader_done(&r);
}

bool hardware_key_of(const struct credential *credential, enum kind kind, struct fido2_key *out)
{
	return credential->kind == kind && credential_is_active(credential) &&
	       key_decode(credential->data, credential->data_len, out);
}

const char *hardware_title(const char *label, char out[KEY_TITLE_SIZE])
{
	char escaped[4 * LABEL_SIZE];

	message_format(out, KEY_TITLE_SIZE, "your security key");
	if (label[0])
		message_append(out, KEY_TITLE_SIZE, " \"%s\"",
			       text_escape(label, escaped, sizeof(escaped)));
	return out;
}

static void mask_signals(int how)
{
	sigset_t all;

	sigfillset(&all);
	sigprocmask(how, &all, NULL);
}

void hardware_touch_begin(const struct conv *conv, const char *part, const char *label)
{
	char title[KEY_TITLE_SIZE];

	mask_signals(SIG_BLOCK);
	conv_say(conv, "Touch %s%s.", part, hardware_title(label, title));
}

void hardware_touch_end(void)
{
	mask_signals(SIG_UNBLOCK);
}

bool hardware_needs_verification(const struct options *options, const struct fido2_key *key)
{
	return options->fido2.verification_required || key->needs_verification;
}

/* The kind is part of it: one key may serve both at the machine and through an agent. */
bool hardware_identify(const struct plain_credential *plain, struct writer *w)
{
	struct fido2_key key;

	if (!key_decode(plain->data, plain->data_len, &key))
		return false;
	put_u8(w, (uint8_t)plain->kind);
	put_blob(w, key.public_key, key.public_key_len);
	return plain->secret.len == 0 && plain->counter <= UINT32_MAX;
}

bool hardware_fits(const struct credential *credential, const struct answer *answer)
{
	return answer->credential == credential->id;
}

static enum reason check_claims(const struct options *options, const struct fido2_key *key,
				const struct claims *claims)
{
	if (!claims->present)
		return REASON_NO_PRESENCE;
	if (!claims->verified && hardware_needs_verification(options, key))
		return REASON_NO_VERIFICATION;
	return REASON_OK;
}

static unsigned amr_of(const struct claims *claims)
{
	return AMR_HWK | AMR_USER | (claims->verified ? AMR_PIN : 0);
}

enum reason hardware_verify(const struct verify_args *args, evidence_parser *parse,
			    struct match *match)
{
	const struct credential *credential = args->credential;
	struct assertion assertion = {0};
	struct fido2_key key;
	struct claims claims;

	if (!key_decode(credential->data, credential->data_len, &key))
		return REASON_RECORD_DAMAGED;
	if (!parse(args->answer, &key, &assertion) || !assertion_verify(&assertion, &key, &claims))
		return REASON_BAD_SIGNATURE;

	enum reason reason = check_claims(args->options, &key, &claims);

	if (reason != REASON_OK)
		return reason;
	if (!assertion_count_grew(credential->counter, claims.count))
		return REASON_POSSIBLE_CLONE;
	*match = (struct match){.counter = claims.count, .amr = amr_of(&claims)};
	return REASON_PROVED;
}

enum reason hardware_make_credential(const struct conv *conv, const struct fido2_key *key,
				     const struct claims *claims, struct plain_credential *plain,
				     unsigned *amr)
{
	struct writer w = writer_on(plain->data, sizeof(plain->data));
	enum reason reason = check_claims(conv->options, key, claims);

	if (reason != REASON_OK)
		return reason;
	put_fido2_key(&w, key);
	plain->data_len = w.len;
	plain->counter = claims->count;
	*amr = amr_of(claims);
	return writer_ok(&w) ? REASON_OK : REASON_SYSTEM_ERROR;
}
