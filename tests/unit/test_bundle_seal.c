#include "admin/bundle_seal.h"
#include "base/digest.h"

#include <setjmp.h>
#include <stdarg.h>
#include <string.h>

#include <cmocka.h>

#define PLAIN      "the secrets of everyone"
#define PASSPHRASE "correct horse battery"

enum {
	VERSION_AT = 8,
	COST_AT = 9,
};

static struct reader text(const char *string)
{
	return reader_on(string, strlen(string));
}

static struct growbuf sealed(void)
{
	struct growbuf bundle = {0};

	assert_true(bundle_seal(text(PLAIN), text(PASSPHRASE), BUNDLE_COST_MIN, &bundle));
	return bundle;
}

static enum bundle_state state_of(const struct growbuf *bundle, const char *passphrase)
{
	CLEANUP(growbuf_free) struct growbuf plain = {0};
	enum bundle_state state = bundle_open(growbuf_reader(bundle), text(passphrase), &plain);

	assert_int_equal(plain.len, state == BUNDLE_OPEN ? strlen(PLAIN) : 0);
	if (state == BUNDLE_OPEN)
		assert_memory_equal(plain.data, PLAIN, strlen(PLAIN));
	return state;
}

static void mend_checksum(struct growbuf *bundle)
{
	digest(NULL, bundle->data, bundle->len - DIGEST_LEN,
	       (uint8_t *)bundle->data + bundle->len - DIGEST_LEN);
}

static void bundle_opens_with_its_passphrase_alone(void **state)
{
	CLEANUP(growbuf_free) struct growbuf bundle = sealed();

	(void)state;
	assert_null(memmem(bundle.data, bundle.len, "secrets", strlen("secrets")));
	assert_int_equal(state_of(&bundle, PASSPHRASE), BUNDLE_OPEN);
	assert_int_equal(state_of(&bundle, PASSPHRASE "."), BUNDLE_WRONG_KEY);
	assert_int_equal(state_of(&bundle, ""), BUNDLE_WRONG_KEY);
}

static void no_two_bundles_are_alike(void **state)
{
	CLEANUP(growbuf_free) struct growbuf first = sealed();
	CLEANUP(growbuf_free) struct growbuf second = sealed();

	(void)state;
	assert_memory_not_equal(first.data, second.data, first.len);
}

static void damage_anywhere_is_not_taken_for_a_wrong_passphrase(void **state)
{
	CLEANUP(growbuf_free) struct growbuf bundle = sealed();

	(void)state;
	for (size_t i = 0; i < bundle.len; i++) {
		struct growbuf cut = {.data = bundle.data, .len = i};
		enum bundle_state expected = i < VERSION_AT ? BUNDLE_FOREIGN : BUNDLE_DAMAGED;

		assert_int_equal(state_of(&cut, PASSPHRASE), expected);
		bundle.data[i] ^= 1;
		assert_int_equal(state_of(&bundle, PASSPHRASE), expected);
		bundle.data[i] ^= 1;
	}
}

static void forged_byte_is_refused_even_with_a_good_checksum(void **state)
{
	CLEANUP(growbuf_free) struct growbuf bundle = sealed();

	(void)state;
	for (size_t i = 0; i < bundle.len - DIGEST_LEN; i++) {
		bundle.data[i] ^= 1;
		mend_checksum(&bundle);
		assert_int_not_equal(state_of(&bundle, PASSPHRASE), BUNDLE_OPEN);
		bundle.data[i] ^= 1;
	}
}

static void cost_outside_the_range_is_refused(void **state)
{
	CLEANUP(growbuf_free) struct growbuf bundle = sealed();
	const uint8_t costs[] = {0, BUNDLE_COST_MIN - 1, BUNDLE_COST_MAX + 1, 255};

	(void)state;
	for (size_t i = 0; i < ARRAY_LEN(costs); i++) {
		bundle.data[COST_AT] = (char)costs[i];
		mend_checksum(&bundle);
		assert_int_equal(state_of(&bundle, PASSPHRASE), BUNDLE_DAMAGED);
	}
}

static void later_version_is_recognised(void **state)
{
	CLEANUP(growbuf_free) struct growbuf bundle = sealed();

	(void)state;
	bundle.data[VERSION_AT]++;
	mend_checksum(&bundle);
	assert_int_equal(state_of(&bundle, PASSPHRASE), BUNDLE_NEWER);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(bundle_opens_with_its_passphrase_alone),
		cmocka_unit_test(no_two_bundles_are_alike),
		cmocka_unit_test(damage_anywhere_is_not_taken_for_a_wrong_passphrase),
		cmocka_unit_test(forged_byte_is_refused_even_with_a_good_checksum),
		cmocka_unit_test(cost_outside_the_range_is_refused),
		cmocka_unit_test(later_version_is_recognised),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
