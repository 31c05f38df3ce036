#include "factors/ssh/agent.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

static uint8_t message[AGENT_MESSAGE_MAX];
static struct agent_keys keys;

static size_t listing(uint32_t claimed, uint32_t actual)
{
	struct writer w = writer_on(message, sizeof(message));

	put_u8(&w, 12);
	put_u32(&w, claimed);
	for (uint32_t i = 0; i < actual; i++) {
		put_string(&w, "blob");
		put_string(&w, "comment");
	}
	assert_true(writer_ok(&w));
	return w.len;
}

static enum agent_status parse(size_t len)
{
	return agent_parse_listing(reader_on(message, len), &keys);
}

static void listing_gives_each_key(void **state)
{
	(void)state;
	assert_int_equal(parse(listing(2, 2)), AGENT_OK);
	assert_int_equal(keys.count, 2);
	assert_int_equal(keys.keys[1].blob.left, 4);
	assert_memory_equal(keys.keys[1].blob.data, "blob", 4);
	assert_memory_equal(keys.keys[1].comment.data, "comment", 7);
}

static void keys_past_the_limit_are_left_out(void **state)
{
	(void)state;
	assert_int_equal(parse(listing(AGENT_KEYS_MAX + 1, AGENT_KEYS_MAX + 1)), AGENT_OK);
	assert_int_equal(keys.count, AGENT_KEYS_MAX);
}

static void listing_that_is_cut_or_miscounted_is_broken(void **state)
{
	(void)state;
	assert_int_equal(parse(listing(1, 2)), AGENT_BROKEN);
	assert_int_equal(parse(listing(UINT32_MAX, 2)), AGENT_BROKEN);
	for (size_t len = listing(2, 2); len-- > 0;) {
		assert_int_equal(parse(len), AGENT_BROKEN);
		assert_int_equal(keys.count, 0);
	}
}

static void signature_reply_is_exactly_one_blob(void **state)
{
	static const uint8_t reply[] = {14, 0, 0, 0, 1, 'x', 0};
	struct reader signature;

	(void)state;
	assert_int_equal(agent_parse_signature(reader_on(reply, 6), &signature), AGENT_OK);
	assert_int_equal(get_u8(&signature), 'x');
	assert_int_equal(agent_parse_signature(reader_on(reply, 5), &signature), AGENT_BROKEN);
	assert_int_equal(agent_parse_signature(reader_on(reply, 7), &signature), AGENT_BROKEN);
}

static void failure_is_a_refusal(void **state)
{
	struct reader signature;

	(void)state;
	assert_int_equal(agent_parse_signature(reader_on("\5", 1), &signature), AGENT_REFUSED);
	assert_int_equal(agent_parse_listing(reader_on("\5", 1), &keys), AGENT_REFUSED);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(listing_gives_each_key),
		cmocka_unit_test(keys_past_the_limit_are_left_out),
		cmocka_unit_test(listing_that_is_cut_or_miscounted_is_broken),
		cmocka_unit_test(signature_reply_is_exactly_one_blob),
		cmocka_unit_test(failure_is_a_refusal),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
