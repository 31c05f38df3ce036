/* What people type or paste: codes, Yubico OTPs, secrets, URIs, durations and labels. */
#include "fuzz.h"

#include "auth/credential.h"
#include "base/text.h"
#include "factors/recovery/recovery.h"
#include "factors/yubico/otp.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static struct answer answer;
	static struct plain_credential draft;
	CLEANUP(string_free) char *text = text_of(data, size);
	struct oath_token token;
	uint8_t hash[DIGEST_LEN];
	uint32_t number = 0;
	char shown[64];

	REQUIRE(text_is_printable(text_escape(text, shown, sizeof(shown))));
	if (duration_parse(text, &number))
		REQUIRE(number <= DURATION_MAX_S);
	if (recovery_code_hash(NULL, text, hash))
		REQUIRE(strlen(text) >= 16);
	if (answer_set_code(&answer, text) && yubico_otp_is_plausible(answer.code))
		REQUIRE(!yubico_otp_open(answer.code, &(struct yubico_slot){{1}, {2}}, &number));
	if (!oath_token_parse(text, &token)) {
		plain_from_oath(&token, &draft);
		REQUIRE(plain_fingerprint(&draft, hash));
	}
	return 0;
}
