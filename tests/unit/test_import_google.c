#include "import_support.h"

#define SECRET "GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ\n"
#define RAW    "12345678901234567890"
#define TOTP   "\" TOTP_AUTH\n"

static void parse(const char *text)
{
	parse_as(&google_authenticator_peer, "alice", "", text);
}

static void file_gives_a_token_and_its_scratch_codes(void **state)
{
	(void)state;
	parse(SECRET "\" RATE_LIMIT 3 30\n\" DISALLOW_REUSE\n" TOTP "12345678\n87654321\n");
	assert_string_equal(summary(), "alice:1:totp alice:5:scratch");
	assert_secret(0, RAW);
	assert_secret(1, "1234567887654321");
	assert_int_equal(params_at(0).period_s, 30);
	assert_int_equal(params_at(0).digits, 6);
	assert_int_equal(offer_at(0)->plain.counter, 0);
	assert_int_equal(offer_at(0)->counter_if_new, 0);
}

static void untidy_file_reads_like_a_clean_one(void **state)
{
	(void)state;
	parse("\xef\xbb\xbf\r\ngezd gnbv-gy3t q0jq\tGEZDGN8VGY3TQOJQ \r\n\r\n\" TOTP_AUTH \r\n"
	      "12345678  \r\n\r\n87654321");
	assert_string_equal(summary(), "alice:2:totp alice:5:scratch");
	assert_secret(0, RAW);
	assert_secret(1, "1234567887654321");
}

static void eighty_bits_are_enough_and_fewer_are_not(void **state)
{
	(void)state;
	parse("GEZDGNBVGY3TQOJQ\n" TOTP);
	assert_secret(0, "1234567890");
	parse("GEZDGNBVGY3TQOJ\n" TOTP);
	assert_string_equal(summary(), "alice:1:bad_line");
}

static void file_without_a_secret_or_a_mode_gives_nothing(void **state)
{
	(void)state;
	parse("\n\n");
	assert_string_equal(summary(), "alice:0:bad_file");
	parse(TOTP "12345678\n");
	assert_string_equal(summary(), "alice:1:bad_line");
	parse(SECRET "12345678\n");
	assert_string_equal(summary(), "alice:1:bad_file");
}

static void hotp_counter_is_the_next_one_and_overrides_totp(void **state)
{
	(void)state;
	parse(SECRET TOTP "\" HOTP_COUNTER 7\n\" WINDOW_SIZE 17\n");
	assert_int_equal(offer_at(0)->plain.kind, KIND_HOTP);
	assert_int_equal(offer_at(0)->plain.counter, 7);
	assert_int_equal(params_at(0).look_ahead, 17);
	parse(SECRET TOTP "\" HOTP_COUNTER 0\n");
	assert_int_equal(offer_at(0)->plain.kind, KIND_TOTP);
}

static void step_size_and_skew_come_from_their_first_lines(void **state)
{
	(void)state;
	parse(SECRET "\" RESETTING_TIME_SKEW 37037036+9\n\" STEP_SIZE 60\n\" TIME_SKEW -12\n"
		     "\" STEP_SIZE 15\n\" LAST0 host 1111111100\n\" UNHEARD_OF 1\n" TOTP);
	assert_int_equal(params_at(0).period_s, 60);
	assert_int_equal(params_at(0).skew_steps, -12);
}

static void option_out_of_range_refuses_the_file(void **state)
{
	const char *const options[] = {"STEP_SIZE 0",
				       "STEP_SIZE 61",
				       "WINDOW_SIZE 101",
				       "TIME_SKEW soon",
				       "HOTP_COUNTER 99999999999999999999",
				       "DISALLOW_REUSE 1 x"};
	char text[256];

	(void)state;
	for (size_t i = 0; i < ARRAY_LEN(options); i++) {
		message_format(text, sizeof(text), SECRET TOTP "\" %s\n12345678\n", options[i]);
		parse(text);
		assert_string_equal(summary(), "alice:3:bad_line");
	}
}

static void used_steps_stay_spent(void **state)
{
	(void)state;
	parse(SECRET TOTP "\" DISALLOW_REUSE 37037037 37037035\n");
	assert_int_equal(offer_at(0)->plain.counter, STEP_NOW + 2);
	parse(SECRET "\" DISALLOW_REUSE37037036\" TOTP_AUTH\n");
	assert_int_equal(offer_at(0)->plain.counter, STEP_NOW + 1);
}

static void step_from_a_wrong_clock_locks_no_one_out(void **state)
{
	(void)state;
	parse(SECRET TOTP "\" DISALLOW_REUSE 37037035 47037035\n");
	assert_string_equal(summary(), "alice:3:note alice:1:totp alice:0:scratch");
	assert_int_equal(offer_at(0)->plain.counter, STEP_NOW);
}

static void last_attempt_stands_in_for_the_used_steps(void **state)
{
	(void)state;
	parse(SECRET TOTP "\" RATE_LIMIT 3 30 1111111040 1111111079\n\" TIME_SKEW 4\n");
	assert_int_equal(offer_at(0)->plain.counter, STEP_NOW + 4);
	parse(SECRET TOTP "\" RATE_LIMIT 3 30\n");
	assert_int_equal(offer_at(0)->plain.counter + offer_at(0)->counter_if_new, 0);
}

static void without_any_record_the_current_step_is_given_up_once(void **state)
{
	(void)state;
	parse(SECRET TOTP "\" TIME_SKEW -2\n");
	assert_int_equal(offer_at(0)->counter_if_new, STEP_NOW - 1);
	assert_int_equal(offer_at(0)->plain.counter, 0);
}

static void wider_window_than_ours_is_pointed_out(void **state)
{
	(void)state;
	parse(SECRET TOTP "\" WINDOW_SIZE 17\n");
	assert_string_equal(summary(), "alice:3:note alice:1:totp alice:0:scratch");
	parse(SECRET TOTP "\" WINDOW_SIZE 3\n");
	assert_string_equal(summary(), "alice:1:totp alice:0:scratch");
}

static void scratch_codes_that_the_peer_cannot_reach_stay_dead(void **state)
{
	(void)state;
	parse(SECRET "11111111\nold ones:\n22222222\n" TOTP);
	assert_string_equal(summary(), "alice:3:bad_line alice:1:totp alice:2:scratch");
	assert_secret(1, "11111111");
}

static void repeated_scratch_code_counts_once(void **state)
{
	(void)state;
	parse(SECRET TOTP "11111111\n22222222\n11111111\n");
	assert_secret(1, "1111111122222222");
}

static void scratch_codes_past_the_limit_are_reported(void **state)
{
	char text[512] = SECRET TOTP;

	(void)state;
	for (int i = 0; i < SCRATCH_CODES_MAX; i++)
		message_append(text, sizeof(text), "%d\n", 10000000 + i);
	parse(text);
	assert_string_equal(summary(), "alice:1:totp alice:3:scratch");
	message_append(text, sizeof(text), "99999999\n");
	parse(text);
	assert_string_equal(summary(), "alice:35:too_many alice:1:totp alice:3:scratch");
}

static void secret_argument_moves_the_file(void **state)
{
	const struct peer *peer = &google_authenticator_peer;

	(void)state;
	assert_string_equal(line_with(peer, "nullok").path, "${HOME}/.google_authenticator");
	assert_string_equal(line_with(peer, "secret=~/.ssh/ga").path, "${HOME}/.ssh/ga");
	assert_string_equal(line_with(peer, "secret=/var/ga/${USER}").path, "/var/ga/${USER}");
	assert_string_equal(line_with(peer, "user=gauth").file_user, "gauth");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		PARSER_TEST(file_gives_a_token_and_its_scratch_codes),
		PARSER_TEST(untidy_file_reads_like_a_clean_one),
		PARSER_TEST(eighty_bits_are_enough_and_fewer_are_not),
		PARSER_TEST(file_without_a_secret_or_a_mode_gives_nothing),
		PARSER_TEST(hotp_counter_is_the_next_one_and_overrides_totp),
		PARSER_TEST(step_size_and_skew_come_from_their_first_lines),
		PARSER_TEST(option_out_of_range_refuses_the_file),
		PARSER_TEST(used_steps_stay_spent),
		PARSER_TEST(step_from_a_wrong_clock_locks_no_one_out),
		PARSER_TEST(last_attempt_stands_in_for_the_used_steps),
		PARSER_TEST(without_any_record_the_current_step_is_given_up_once),
		PARSER_TEST(wider_window_than_ours_is_pointed_out),
		PARSER_TEST(scratch_codes_that_the_peer_cannot_reach_stay_dead),
		PARSER_TEST(repeated_scratch_code_counts_once),
		PARSER_TEST(scratch_codes_past_the_limit_are_reported),
		PARSER_TEST(secret_argument_moves_the_file),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
