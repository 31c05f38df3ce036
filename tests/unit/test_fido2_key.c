#include "credential/fido2_key.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

static struct fido2_key random_key(unsigned *seed)
{
	static const size_t public_lens[] = {64, 32, 259};
	size_t which = (size_t)rand_r(seed) % ARRAY_LEN(public_lens);
	struct fido2_key key = {
		.algorithm = (enum fido2_algorithm)(FIDO2_ES256 + which),
		.needs_verification = rand_r(seed) % 2,
		.handle_len = (size_t)rand_r(seed) % (FIDO2_HANDLE_MAX + 1),
		.public_key_len = public_lens[which],
	};

	memset(key.rp_id, 'a', 1 + (size_t)rand_r(seed) % (FIDO2_RP_ID_SIZE - 1));
	for (size_t i = 0; i < key.handle_len; i++)
		key.handle[i] = (uint8_t)rand_r(seed);
	for (size_t i = 0; i < key.public_key_len; i++)
		key.public_key[i] = (uint8_t)rand_r(seed);
	return key;
}

static bool decodes(const uint8_t *bytes, size_t len, struct fido2_key *key)
{
	struct reader r = reader_on(bytes, len);

	get_fido2_key(&r, key);
	return reader_done(&r);
}

static void key_survives_encoding_but_not_cutting(void **state)
{
	unsigned seed = 1;

	(void)state;
	for (int round = 0; round < 500; round++) {
		struct fido2_key key = random_key(&seed);
		struct fido2_key back = {0};
		uint8_t bytes[FIDO2_KEY_ENCODED_MAX];
		struct writer w = writer_on(bytes, sizeof(bytes));

		put_fido2_key(&w, &key);
		assert_true(writer_ok(&w) && decodes(bytes, w.len, &back));
		assert_true(fido2_key_same(&key, &back));
		assert_int_equal(back.needs_verification, key.needs_verification);
		assert_string_equal(back.rp_id, key.rp_id);
		assert_int_equal(back.handle_len, key.handle_len);
		assert_memory_equal(back.handle, key.handle, key.handle_len);
		assert_false(decodes(bytes, (size_t)rand_r(&seed) % w.len, &back));
	}
}

static void largest_key_fills_the_stated_size(void **state)
{
	struct fido2_key key = {
		.algorithm = FIDO2_RS256, .handle_len = FIDO2_HANDLE_MAX, .public_key_len = 259};
	uint8_t bytes[FIDO2_KEY_ENCODED_MAX];
	struct writer w = writer_on(bytes, sizeof(bytes));

	(void)state;
	memset(key.rp_id, 'a', sizeof(key.rp_id) - 1);
	put_fido2_key(&w, &key);
	assert_true(writer_ok(&w));
	assert_int_equal(w.len, sizeof(bytes));
}

static void public_key_must_fit_its_algorithm(void **state)
{
	struct fido2_key key = {.algorithm = FIDO2_EDDSA, .rp_id = "ssh:", .public_key_len = 32};
	struct fido2_key back = {0};
	uint8_t bytes[FIDO2_KEY_ENCODED_MAX];
	struct writer w = writer_on(bytes, sizeof(bytes));

	(void)state;
	put_fido2_key(&w, &key);
	for (unsigned algorithm = 0; algorithm <= UINT8_MAX; algorithm++) {
		bytes[0] = (uint8_t)algorithm;
		assert_int_equal(decodes(bytes, w.len, &back), algorithm == FIDO2_EDDSA);
	}
	key.algorithm = FIDO2_ES256;
	put_fido2_key(&w, &key);
	assert_false(writer_ok(&w));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(key_survives_encoding_but_not_cutting),
		cmocka_unit_test(largest_key_fills_the_stated_size),
		cmocka_unit_test(public_key_must_fit_its_algorithm),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
