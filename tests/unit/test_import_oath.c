#include "import_support.h"

#include <time.h>

#define HEX "3132333435363738393031323334353637383930"
#define RAW "12345678901234567890"

static void parse(const char *arguments, const char *text)
{
	parse_as(&users_oath_peer, NULL, arguments, text);
}

static void every_type_gives_its_kind_period_and_digits(void **state)
{
	const struct {
		const char *type;
		enum kind kind;
		unsigned period_s, digits;
	} types[] = {
		{"HOTP", KIND_HOTP, 30, 6},       {"HOTP/E", KIND_HOTP, 30, 6},
		{"HOTP/E/6", KIND_HOTP, 30, 6},   {"HOTP/E/7", KIND_HOTP, 30, 7},
		{"HOTP/E/8", KIND_HOTP, 30, 8},   {"HOTP/T30", KIND_TOTP, 30, 6},
		{"HOTP/T30/6", KIND_TOTP, 30, 6}, {"HOTP/T30/7", KIND_TOTP, 30, 7},
		{"HOTP/T30/8", KIND_TOTP, 30, 8}, {"HOTP/T60", KIND_TOTP, 60, 6},
		{"HOTP/T60/6", KIND_TOTP, 60, 6}, {"HOTP/T60/7", KIND_TOTP, 60, 7},
		{"HOTP/T60/8", KIND_TOTP, 60, 8},
	};
	char text[128];

	(void)state;
	for (size_t i = 0; i < ARRAY_LEN(types); i++) {
		message_format(text, sizeof(text), "%s alice - " HEX, types[i].type);
		parse("window=1", text);
		assert_int_equal(parsed.count, 1);
		assert_int_equal(offer_at(0)->plain.kind, types[i].kind);
		assert_int_equal(params_at(0).period_s, types[i].period_s);
		assert_int_equal(params_at(0).digits, types[i].digits);
		assert_secret(0, RAW);
	}
}

static void bad_line_is_reported_and_stops_no_other(void **state)
{
	const char *const lines[] = {
		"HOTP/T45 bob - " HEX,
		"HOTP/E/9 bob - " HEX,
		"HOTP/8 bob - " HEX,
		"HOTP bob - 00",
		"HOTP bob - " HEX "3",
		"HOTP bob - " HEX HEX,
		"HOTP bob - " HEX " -1",
		"HOTP bob - " HEX " 18446744073709551615 755224",
		"HOTP bob - " HEX " 1 287082 yesterday",
		"HOTP bob - GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ",
	};
	char text[512];

	(void)state;
	for (size_t i = 0; i < ARRAY_LEN(lines); i++) {
		message_format(text, sizeof(text), "%s\nHOTP alice - " HEX, lines[i]);
		parse("", text);
		assert_string_equal(summary(), "bob:1:bad_line alice:2:hotp");
		assert_null(strstr(parsed.items[0].message, "31323334"));
	}
	parse("", "HOTP " HEX);
	assert_string_equal(summary(), ":1:bad_line");
}

static void untidy_file_reads_like_a_clean_one(void **state)
{
	(void)state;
	parse("", "\xef\xbb\xbf# tokens\r\n\r\n HOTP\talice  -\t6A6B6C6D6E6F6a6b6c6d # spare \r\n"
		  "HOTP alice - 3132 3334 3536 3738 3930 3132 3334 3536 3738 3930 5");
	assert_string_equal(summary(), "alice:3:hotp alice:4:hotp");
	assert_secret(0, "jklmnojklm");
	assert_secret(1, RAW);
	assert_int_equal(offer_at(1)->plain.counter, 5);
}

static void counter_that_could_be_part_of_a_spaced_secret_is_not_guessed_at(void **state)
{
	(void)state;
	parse("", "HOTP alice - 3132 3334 3536 3738 3930 3132 3334 3536 3738 3930 1000");
	assert_string_equal(summary(), "alice:1:bad_line");
}

static void hotp_goes_on_after_the_last_match(void **state)
{
	(void)state;
	parse("", "HOTP a - " HEX "\nHOTP b - " HEX " 4\nHOTP c - " HEX
		  " 4 338314 2005-03-18T01:58:29L\n"
		  "HOTP d - " HEX " 0 755224\n");
	assert_int_equal(offer_at(0)->plain.counter, 0);
	assert_int_equal(offer_at(1)->plain.counter, 4);
	assert_int_equal(offer_at(2)->plain.counter, 5);
	assert_int_equal(offer_at(3)->plain.counter, 1);
}

static void totp_counter_field_is_ignored(void **state)
{
	(void)state;
	parse("", "HOTP/T30 alice - " HEX " 99999999999\n");
	assert_int_equal(offer_at(0)->plain.counter, 0);
}

static void last_totp_code_stays_spent_in_any_time_zone(void **state)
{
	const char *const zones[] = {"UTC0", "EAST-13", "WEST11"};

	(void)state;
	for (size_t i = 0; i < ARRAY_LEN(zones); i++) {
		setenv("TZ", zones[i], 1);
		tzset();
		/* The token is one step ahead. */
		parse("", "HOTP/T30/8 alice - " HEX " 1 14050471 2005-03-18T01:58:29L");
		assert_int_equal(offer_at(0)->plain.counter, STEP_NOW + 2);
	}
}

static void any_word_may_stand_for_no_last_code(void **state)
{
	(void)state;
	parse("window=1", "HOTP a - " HEX " 4 -\nHOTP/T30 b - " HEX " 4 none 2005-03-18T01:58:29L");
	assert_string_equal(summary(), "a:1:hotp b:2:totp");
	assert_int_equal(offer_at(0)->plain.counter, 4);
	assert_int_equal(offer_at(1)->plain.counter, 0);
}

static void token_comes_in_and_what_follows_its_time_is_reported(void **state)
{
	(void)state;
	parse("", "HOTP a - " HEX " 1 287082 2005-03-18T01:58:29L HOTP b - " HEX);
	assert_string_equal(summary(), "a:1:hotp a:1:bad_line");
}

static void drift_beyond_one_step_is_carried_over(void **state)
{
	/* 89005924 is the code for 23:31:30, and for the 29 seconds after it. */
	const struct {
		const char *used;
		int skew;
	} cases[] = {{"23:31:30", 0},  {"23:32:10", 0}, {"23:31:10", 0},
		     {"23:33:30", -4}, {"23:30:30", 2}, {"22:31:30", 0}};
	const struct peer_line line = line_with(&users_oath_peer, "");
	char text[128];

	(void)state;
	setenv("TZ", "UTC0", 1);
	tzset();
	for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
		message_format(text, sizeof(text),
			       "HOTP/T30/8 a - " HEX " 0 89005924 2009-02-13T%sL", cases[i].used);
		import_list_free(&parsed);
		peer_parse(&users_oath_peer,
			   (struct location){&parsed, import_list_add_input(&parsed, "f", NULL), 0,
					     NULL},
			   &(struct parse_options){&line, 1300000000, 1}, text, strlen(text));
		assert_int_equal(params_at(0).skew_steps, cases[i].skew);
		assert_int_equal(parsed.items[0].message != NULL, cases[i].skew != 0);
	}
}

static void narrower_window_is_pointed_out_once(void **state)
{
	(void)state;
	parse("", "HOTP/T30 a - " HEX "\nHOTP/T60 b - " HEX);
	assert_string_equal(summary(), "a:1:totp b:2:totp :0:note");
	parse("window=99", "HOTP a - " HEX);
	assert_string_equal(summary(), "a:1:hotp");
	parse("window=100", "HOTP a - " HEX);
	assert_string_equal(summary(), "a:1:hotp :0:note");
}

static void digits_are_those_that_the_peer_checked(void **state)
{
	(void)state;
	parse("digits=8", "HOTP alice - " HEX);
	assert_string_equal(summary(), "alice:1:hotp");
	assert_int_equal(params_at(0).digits, 8);
	parse("", "HOTP/E/6 alice - " HEX " 0 84755224");
	assert_string_equal(summary(), "alice:1:note alice:1:hotp");
	assert_int_equal(params_at(0).digits, 8);
}

static void window_sets_the_look_ahead(void **state)
{
	(void)state;
	parse("window=30", "HOTP alice - " HEX);
	assert_int_equal(params_at(0).look_ahead, 31);
	parse("window=5000", "HOTP alice - " HEX);
	assert_int_equal(params_at(0).look_ahead, OATH_LOOK_AHEAD_MAX);
}

static void pin_is_reported_and_not_repeated(void **state)
{
	(void)state;
	parse("", "HOTP alice 9753 " HEX "\nHOTP bob + " HEX);
	assert_string_equal(summary(), "alice:1:hotp alice:1:note bob:2:hotp bob:2:note");
	assert_non_null(strstr(parsed.items[1].message, "PIN"));
	assert_null(strstr(parsed.items[1].message, "9753"));
}

static void file_of_a_user_speaks_for_no_one_else(void **state)
{
	(void)state;
	parse_as(&users_oath_peer, "bob", "", "HOTP root - " HEX "\nHOTP bob - " HEX);
	assert_string_equal(summary(), "root:1:not_owner bob:2:hotp");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		PARSER_TEST(every_type_gives_its_kind_period_and_digits),
		PARSER_TEST(bad_line_is_reported_and_stops_no_other),
		PARSER_TEST(untidy_file_reads_like_a_clean_one),
		PARSER_TEST(counter_that_could_be_part_of_a_spaced_secret_is_not_guessed_at),
		PARSER_TEST(hotp_goes_on_after_the_last_match),
		PARSER_TEST(totp_counter_field_is_ignored),
		PARSER_TEST(last_totp_code_stays_spent_in_any_time_zone),
		PARSER_TEST(any_word_may_stand_for_no_last_code),
		PARSER_TEST(token_comes_in_and_what_follows_its_time_is_reported),
		PARSER_TEST(drift_beyond_one_step_is_carried_over),
		PARSER_TEST(narrower_window_is_pointed_out_once),
		PARSER_TEST(digits_are_those_that_the_peer_checked),
		PARSER_TEST(window_sets_the_look_ahead),
		PARSER_TEST(pin_is_reported_and_not_repeated),
		PARSER_TEST(file_of_a_user_speaks_for_no_one_else),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
