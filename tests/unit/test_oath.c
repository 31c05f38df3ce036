#include "support.h"

#include "auth/registry.h"
#include "base/base32.h"

#define SEED20 "12345678901234567890"
#define SEED32 SEED20 "123456789012"
#define SEED64 SEED20 SEED20 SEED20 "1234"

struct device {
	struct credential credential;
	struct secret secret;
	struct options options;
};

static struct device device_with(enum kind kind, const char *seed, struct oath_params params)
{
	struct device device = {
		.credential.kind = kind, .secret.len = strlen(seed), .options.totp.window = 1};
	struct writer w = writer_on(device.credential.data, sizeof(device.credential.data));

	put_oath_params(&w, &params);
	device.credential.data_len = w.len;
	memcpy(device.secret.bytes, seed, device.secret.len);
	return device;
}

/* As the helper would: a code that verifies moves the counter. */
static enum reason type(struct device *device, const char *typed, int64_t wall_s)
{
	const struct factor *factor = factor_of(device->credential.kind);
	struct answer answer = {0};
	struct verify_args args = {&device->options, wall_s, &answer, &device->credential,
				   &device->secret};
	struct match match = {0};

	if (!answer_set_code(&answer, typed) || !factor->fits(&device->credential, &answer))
		return REASON_NOT_A_CODE;

	enum reason reason = factor->verify(&args, &match);

	if (reason == REASON_PROVED)
		device->credential.counter = match.counter;
	return reason;
}

/* RFC 4226, appendix D. As TOTP codes, these are the steps that begin at 0, 30, 60... seconds. */
static const char *const counted[] = {"755224", "287082", "359152", "969429", "338314",
				      "254676", "287922", "162583", "399871", "520489"};

static void rfc_4226_vectors_verify_in_order(void **state)
{
	struct device token = device_with(KIND_HOTP, SEED20, OATH_DEFAULTS);

	(void)state;
	for (size_t i = 0; i < ARRAY_LEN(counted); i++) {
		assert_int_equal(type(&token, counted[i], 0), REASON_PROVED);
		assert_int_equal(token.credential.counter, i + 1);
		assert_int_equal(type(&token, counted[i], 0), REASON_REUSED_CODE);
	}
}

static void rfc_6238_vectors_verify(void **state)
{
	static const char *const seeds[] = {SEED20, SEED32, SEED64};
	static const struct {
		int64_t wall_s;
		const char *codes[OATH_HASH_COUNT];
	} vectors[] = {
		{59, {"94287082", "46119246", "90693936"}},
		{1111111109, {"07081804", "68084774", "25091201"}},
		{1111111111, {"14050471", "67062674", "99943326"}},
		{1234567890, {"89005924", "91819424", "93441116"}},
		{2000000000, {"69279037", "90698825", "38618901"}},
		{20000000000, {"65353130", "77737706", "47863826"}},
	};

	(void)state;
	for (unsigned hash = 0; hash < OATH_HASH_COUNT; hash++) {
		struct device phone = device_with(KIND_TOTP, seeds[hash],
						  (struct oath_params){hash, 8, 30, 0, 1});

		phone.options.totp.window = 0;
		for (size_t i = 0; i < ARRAY_LEN(vectors); i++) {
			const char *other = vectors[i].codes[(hash + 1) % OATH_HASH_COUNT];

			assert_int_equal(type(&phone, other, vectors[i].wall_s), REASON_WRONG_CODE);
			assert_int_equal(type(&phone, vectors[i].codes[hash], vectors[i].wall_s),
					 REASON_PROVED);
			assert_int_equal(phone.credential.counter, vectors[i].wall_s / 30 + 1);
		}
	}
}

static void the_window_reaches_one_step_each_way(void **state)
{
	(void)state;
	for (size_t step = 0; step < ARRAY_LEN(counted); step++) {
		struct device phone = device_with(KIND_TOTP, SEED20, OATH_DEFAULTS);

		assert_int_equal(type(&phone, counted[step], 150),
				 step >= 4 && step <= 6 ? REASON_PROVED : REASON_WRONG_CODE);
	}
}

static void a_code_spends_the_steps_before_it(void **state)
{
	struct device phone = device_with(KIND_TOTP, SEED20, OATH_DEFAULTS);

	(void)state;
	assert_int_equal(type(&phone, counted[5], 150), REASON_PROVED);
	assert_int_equal(type(&phone, counted[4], 150), REASON_REUSED_CODE);
	assert_int_equal(type(&phone, counted[6], 150), REASON_PROVED);
}

static void look_ahead_and_skew_have_exact_ends(void **state)
{
	struct device token = device_with(KIND_HOTP, SEED20, (struct oath_params){0, 6, 30, 0, 3});
	struct device phone = device_with(KIND_TOTP, SEED20, (struct oath_params){0, 6, 30, -4, 1});

	(void)state;
	assert_int_equal(type(&token, counted[3], 0), REASON_WRONG_CODE);
	assert_int_equal(type(&token, counted[2], 0), REASON_PROVED);
	assert_int_equal(type(&phone, counted[3], 150), REASON_WRONG_CODE);
	assert_int_equal(type(&phone, counted[2], 150), REASON_PROVED);
}

static void only_the_credentials_own_length_is_a_code(void **state)
{
	static const char *const not_codes[] = {"",       "28708",      "2870820", "94287082",
						"28708x", "287\001082", "+287082"};
	static const char *const spellings[] = {"287 082", " 287082\r", "28-70-82", "287\u00a0082"};
	struct device phone = device_with(KIND_TOTP, SEED20, OATH_DEFAULTS);

	(void)state;
	for (size_t i = 0; i < ARRAY_LEN(not_codes); i++)
		assert_int_equal(type(&phone, not_codes[i], 59), REASON_NOT_A_CODE);
	for (size_t i = 0; i < ARRAY_LEN(spellings); i++) {
		phone.credential.counter = 0;
		assert_int_equal(type(&phone, spellings[i], 59), REASON_PROVED);
	}
}

static void base32_round_trips(void **state)
{
	char text[BASE32_LEN(64) + 1];

	(void)state;
	base32_encode(BASE32_RFC4648, "foobar", 6, text);
	assert_string_equal(text, "MZXW6YTBOI");
	for (int round = 0; round < ROUNDS; round++) {
		uint8_t bytes[64];
		uint8_t back[64];
		size_t len = 1 + any_below(sizeof(bytes));
		size_t back_len = 0;

		any_bytes(bytes, len);
		base32_encode(BASE32_RFC4648, bytes, len, text);
		assert_false(base32_decode(text, back, len - 1, &back_len));
		assert_true(base32_decode(text, back, len, &back_len));
		assert_int_equal(back_len, len);
		assert_memory_equal(back, bytes, len);
	}
}

static const char *parse(const char *text, struct oath_token *token)
{
	CLEANUP(string_free) char *copy = strdup(text);

	return oath_token_parse(copy, token);
}

static void a_uri_carries_every_parameter(void **state)
{
	struct oath_token token;
	char uri[256];

	(void)state;
	assert_null(parse("otpauth://HOTP/x?counter=7&digits=8&amp;algorithm=sha512&period=60"
			  "&secret=gezd+gnbv%20gy3tqojq%3D%3D",
			  &token));
	assert_int_equal(token.kind, KIND_HOTP);
	assert_int_equal(token.counter, 7);
	assert_int_equal(token.params.digits, 8);
	assert_int_equal(token.params.hash, OATH_SHA512);
	assert_int_equal(token.params.period_s, 60);
	assert_memory_equal(token.secret, "1234567890", 10);
	assert_true(
		oath_uri_format("my host", "DOM\\ann&x=", "GEZDGNBVGY3TQOJQ", uri, sizeof(uri)));
	assert_string_equal(uri,
			    "otpauth://totp/"
			    "my%20host:DOM%5Cann%26x%3D?secret=GEZDGNBVGY3TQOJQ&issuer=my%20host");
}

static void a_bad_token_names_its_fault(void **state)
{
	static const char *const cases[][2] = {
		{"GEZDGNBVGY3TQOJ", "at least 16"},
		{"GEZDGNBVGY3TQOJ1", "base32"},
		{"GEZDGNBV=GY3TQOJQ", "base32"},
		{"https://example.org/?secret=GEZDGNBVGY3TQOJQ", "must begin"},
		{"otpauth://totp/x", "no secret"},
		{"otpauth://totp/x?secret=GEZDGNBVGY3TQOJQ&digits=5", "digits"},
		{"otpauth://totp/x?secret=GEZDGNBVGY3TQOJQ&digits=9", "digits"},
		{"otpauth://totp/x?secret=GEZDGNBVGY3TQOJQ&period=0", "period"},
		{"otpauth://totp/x?secret=GEZDGNBVGY3TQOJQ&algorithm=MD5", "algorithm"},
		{"otpauth://hotp/x?secret=GEZDGNBVGY3TQOJQ&counter=-1", "counter"},
	};
	struct oath_token token;

	(void)state;
	for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
		const char *fault = parse(cases[i][0], &token);

		assert_non_null(strstr(fault ? fault : "", cases[i][1]));
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(rfc_4226_vectors_verify_in_order),
		cmocka_unit_test(rfc_6238_vectors_verify),
		cmocka_unit_test(the_window_reaches_one_step_each_way),
		cmocka_unit_test(a_code_spends_the_steps_before_it),
		cmocka_unit_test(look_ahead_and_skew_have_exact_ends),
		cmocka_unit_test(only_the_credentials_own_length_is_a_code),
		cmocka_unit_test(base32_round_trips),
		cmocka_unit_test(a_uri_carries_every_parameter),
		cmocka_unit_test(a_bad_token_names_its_fault),
	};

	return cmocka_run_group_tests_name("oath", tests, NULL, NULL);
}
