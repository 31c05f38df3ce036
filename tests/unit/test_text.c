#include "support.h"

#include "base/text.h"
#include "common/audit.h"

static void durations_round_trip(void **state)
{
	static const char *const bad[] = {"", "m", "-1", "1.5h", "5x", "5m5", "3651d", "0x10"};
	char text[DURATION_SIZE];
	uint32_t back_s = 0;

	(void)state;
	assert_string_equal(duration_format(90061, text), "1d 1h 1m 1s");
	for (int round = 0; round < ROUNDS; round++) {
		uint32_t seconds = any_below(DURATION_MAX_S) >> any_below(30);

		assert_true(duration_parse(duration_format(seconds, text), &back_s));
		assert_int_equal(back_s, seconds);
	}
	for (size_t i = 0; i < ARRAY_LEN(bad); i++)
		assert_false(duration_parse(bad[i], &back_s));
}

static void times_round_trip(void **state)
{
	char text[TIME_SIZE];
	int64_t back_s = 0;

	(void)state;
	assert_string_equal(time_format(1234567890, text), "2009-02-13T23:31:30Z");
	for (int round = 0; round < ROUNDS; round++) {
		int64_t seconds = any_u32();

		assert_true(time_parse(time_format(seconds, text), &back_s));
		assert_int_equal(back_s, seconds);
	}
	assert_false(time_parse("2030-02-31", &back_s));
}

static void numbers_stop_exactly_at_their_limit(void **state)
{
	uint64_t number = 0;

	(void)state;
	assert_true(number_parse("18446744073709551615", UINT64_MAX, &number));
	assert_false(number_parse("18446744073709551616", UINT64_MAX, &number));
	assert_true(number_parse("8", 8, &number));
	assert_false(number_parse("9", 8, &number));
	assert_false(number_parse("", 8, &number));
}

static void hex_round_trips(void **state)
{
	(void)state;
	for (int round = 0; round < ROUNDS; round++) {
		uint8_t bytes[16];
		uint8_t back[16];
		char text[33];
		size_t len = 0;

		any_bytes(bytes, sizeof(bytes));
		hex_encode(bytes, sizeof(bytes), text);
		assert_true(hex_decode(text, back, sizeof(back), &len));
		assert_memory_equal(back, bytes, sizeof(bytes));
		assert_false(hex_decode(text, back, sizeof(back) - 1, &len));
	}
}

static void escaped_text_cannot_disturb_a_terminal(void **state)
{
	char raw[40];
	char out[64];

	(void)state;
	assert_string_equal(text_escape("Zo\u00eb \U0001f511", out, sizeof(out)),
			    "Zo\u00eb \U0001f511");
	assert_string_equal(text_escape("\033\n\xc2\x9b\xc0\xaf", out, sizeof(out)),
			    "\\x1b\\x0a\\xc2\\x9b\\xc0\\xaf");
	assert_false(text_is_printable((const char[]){'\xe2', '\x80', '\xae', '\0'}));
	for (int round = 0; round < ROUNDS; round++) {
		any_string(raw, sizeof(raw));
		assert_true(text_is_printable(text_escape(raw, out, 1 + any_below(sizeof(out)))));
	}
}

static size_t count_of(const char *text, char wanted)
{
	size_t count = 0;

	for (; *text; text++)
		count += *text == wanted;
	return count;
}

static void an_audit_line_has_its_fields_in_order(void **state)
{
	struct event event = {"auth",    "DOM\\ann b", "sudo",       true,          REASON_PROVED,
			      KIND_TOTP, 0xab,         "/dev/pts/1", .rhost = "::1"};
	char line[AUDIT_LINE_MAX];

	(void)state;
	audit_format(&event, 0, line);
	assert_string_equal(line, "time=1970-01-01T00:00:00Z event=auth user=\"DOM\\x5cann b\" "
				  "service=sudo result=allow reason=proved factor=totp "
				  "credential=000000ab tty=/dev/pts/1 rhost=::1");
}

static void no_value_can_add_a_line_or_a_field_or_push_one_out(void **state)
{
	char value[2000];
	char line[AUDIT_LINE_MAX];

	(void)state;
	for (int round = 0; round < ROUNDS; round++) {
		any_string(value + 1, sizeof(value) - 1);
		value[0] = '=';
		audit_format(&(struct event){value, value, value, .tty = value, value, value,
					     .would = value, .detail = value},
			     0, line);
		assert_true(text_is_printable(line));
		assert_int_equal(count_of(line, '='), 11);
		assert_int_equal(count_of(line, '"'), 16);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(durations_round_trip),
		cmocka_unit_test(times_round_trip),
		cmocka_unit_test(numbers_stop_exactly_at_their_limit),
		cmocka_unit_test(hex_round_trips),
		cmocka_unit_test(escaped_text_cannot_disturb_a_terminal),
		cmocka_unit_test(an_audit_line_has_its_fields_in_order),
		cmocka_unit_test(no_value_can_add_a_line_or_a_field_or_push_one_out),
	};

	return cmocka_run_group_tests_name("text", tests, NULL, NULL);
}
