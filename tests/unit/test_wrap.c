/* Breaking messages into lines. */
#include "support.h"

#include "base/wrap.h"

static void assert_wraps(const char *text, unsigned columns, const char *expected)
{
	CLEANUP(string_free) char *copy = strdup(text);

	assert_non_null(copy);
	wrap_text(copy, columns);
	assert_string_equal(copy, expected);
}

static void lines_break_between_words(void **state)
{
	(void)state;
	assert_wraps("one two three four", 10, "one two\nthree\nfour");
	assert_wraps("one two three four", 0, "one two three four");
	assert_wraps("\xc3\xa4\xc3\xa4\xc3\xa4\xc3\xa4 abcd x", 10,
		     "\xc3\xa4\xc3\xa4\xc3\xa4\xc3\xa4 abcd\nx");
}

static void commands_long_words_and_indented_lines_stay_whole(void **state)
{
	(void)state;
	assert_wraps("Run `stepupctl verify --service sudo`. Then go.", 12,
		     "Run\n`stepupctl verify --service sudo`.\nThen go.");
	assert_wraps("a otpauth://totp/long b", 8, "a\notpauth://totp/long\nb");
	assert_wraps("a b\n  c d e f g h\ni j k", 5, "a b\n  c d e f g h\ni j\nk");
	assert_wraps("an `open quote here", 10, "an `open\nquote\nhere");
}

static void only_spaces_change(void **state)
{
	char text[200];
	char wrapped[sizeof(text)];

	(void)state;
	for (int round = 0; round < ROUNDS; round++) {
		size_t len = any_below(sizeof(text));

		for (size_t i = 0; i < len; i++)
			text[i] = "ab  `\n"[any_below(6)];
		text[len] = '\0';
		memcpy(wrapped, text, len + 1);
		wrap_text(wrapped, any_below(30));
		for (size_t i = 0; i <= len; i++)
			assert_true(wrapped[i] == text[i] ||
				    (text[i] == ' ' && wrapped[i] == '\n'));
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(lines_break_between_words),
		cmocka_unit_test(commands_long_words_and_indented_lines_stay_whole),
		cmocka_unit_test(only_spaces_change),
	};

	return cmocka_run_group_tests_name("wrap", tests, NULL, NULL);
}
