/* What `config set` and `config unset` do to a file's text. */
#include "support.h"

#include "../../stepupctl/config/rewrite.h"

#define MAX_AGE(...) ((struct assignment){config_key_nearest("max_age"), __VA_ARGS__})

static void assert_becomes(struct assignment assignment, const char *text, const char *expected)
{
	CLEANUP(string_free) char *once = assignment_apply(&assignment, text);
	CLEANUP(string_free) char *twice = assignment_apply(&assignment, once);

	assert_string_equal(once, expected);
	assert_string_equal(twice, expected);
}

static void a_value_is_replaced_where_it_stands(void **state)
{
	(void)state;
	assert_becomes(MAX_AGE("", "5m"), "[policy]\n  MAX_AGE: 1h  # why\ngrace = 0",
		       "[policy]\n  max_age = 5m  # why\ngrace = 0");
	assert_becomes(MAX_AGE("", "5m"), "[policy]\nmax_age = 1h\nmax_age = soon\n",
		       "[policy]\nmax_age = 5m\n");
	assert_becomes(MAX_AGE("sudo", "5m"), "[policy]\nmax_age = 1h\n[Service SUDO]\nmax_age=2h",
		       "[policy]\nmax_age = 1h\n[Service SUDO]\nmax_age = 5m");
}

static void a_new_key_follows_its_example_or_its_section(void **state)
{
	(void)state;
	assert_becomes(MAX_AGE("", "5m"), "[policy]\n#max_age = 15m\n\n#max_age = 1m\n[totp]\n",
		       "[policy]\n#max_age = 15m\nmax_age = 5m\n\n#max_age = 1m\n[totp]\n");
	assert_becomes(MAX_AGE("", "5m"), "[policy]\ngrace = 0\n\n# Codes\n[totp]\n",
		       "[policy]\ngrace = 0\nmax_age = 5m\n\n# Codes\n[totp]\n");
	assert_becomes(MAX_AGE("su", "5m"), "[policy]\n#[service su]\n#max_age = 1m",
		       "[policy]\n#[service su]\n#max_age = 1m\n\n[service su]\nmax_age = 5m\n");
	assert_becomes(MAX_AGE("", "5m"), "", "[policy]\nmax_age = 5m\n");
}

static void line_endings_and_a_byte_order_mark_stay(void **state)
{
	(void)state;
	assert_becomes(MAX_AGE("", "5m"), "\xef\xbb\xbf[policy]\r\ngrace = 0",
		       "\xef\xbb\xbf[policy]\r\ngrace = 0\r\nmax_age = 5m\r\n");
	assert_becomes(MAX_AGE("", "5m"), "[policy]\rmax_age = 1h\r", "[policy]\rmax_age = 5m\r");
}

static void unset_keeps_comments_and_other_sections(void **state)
{
	(void)state;
	assert_becomes(MAX_AGE("", NULL),
		       "[policy]\nmax_age = 1h # why\nmax_age = 2h\n[service su]\nmax_age = 0\n",
		       "[policy]\n# why\n[service su]\nmax_age = 0\n");
}

static void a_value_reads_back_as_given_or_has_no_line(void **state)
{
	const struct config_key *key = config_key_nearest("issuer");
	char value[12];
	int written = 0;

	(void)state;
	for (int round = 0; round < 10 * ROUNDS; round++) {
		CLEANUP(config_free) struct config config = {0};
		struct assignment assignment = {key, "", value};
		size_t len = any_below(sizeof(value));

		for (size_t i = 0; i < len; i++)
			value[i] = "aaaa  #;'\"=[\n"[any_below(13)];
		value[len] = '\0';

		CLEANUP(string_free) char *line = assignment_line(&assignment);

		if (!line)
			continue;

		CLEANUP(string_free)
		char *text = assignment_apply(&assignment, "[totp]\nissuer = x ; Bob's \"lab\"\n");

		config_parse(&config, "", text, strlen(text));
		assert_int_equal(config.error_count, 0);
		assert_string_equal(config.first->value, value);
		assert_null(config.first->next);
		written++;
	}
	assert_true(written > ROUNDS);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_value_is_replaced_where_it_stands),
		cmocka_unit_test(a_new_key_follows_its_example_or_its_section),
		cmocka_unit_test(line_endings_and_a_byte_order_mark_stay),
		cmocka_unit_test(unset_keeps_comments_and_other_sections),
		cmocka_unit_test(a_value_reads_back_as_given_or_has_no_line),
	};

	return cmocka_run_group_tests_name("config rewrite", tests, NULL, NULL);
}
