/* Reading the audit log back, and what a report makes of it. */
#include "../../stepupctl/report/log_reader.h"
#include "../../stepupctl/report/members.h"
#include "../../stepupctl/report/report_print.h"
#include "policy/cidr.h"
#include "support.h"

#define SOUND "time=2030-01-31T12:00:00Z event=auth result=allow reason=ticket"

enum {
	NOON_S = 1896091200,
	DAY_S = 24 * 60 * 60,
};

static struct log_line line;

static bool parses(const char *text)
{
	return log_line_parse(text, strlen(text), &line);
}

static void any_value_that_is_written_reads_back(void **state)
{
	(void)state;
	for (int round = 0; round < ROUNDS; round++) {
		char value[64] = "";
		char text[AUDIT_LINE_MAX];

		any_string(value, sizeof(value));
		audit_format(&(struct event){.name = "auth", .user = value, .detail = value},
			     NOON_S, text);
		assert_true(parses(text));
		assert_int_equal(line.time_s, NOON_S);
		assert_string_equal(log_field(&line, "user"), value);
		assert_string_equal(log_field(&line, "detail"), value);
		assert_string_equal(log_field(&line, "result"), "deny");
		assert_string_equal(line.text, text);
	}
}

static void a_field_from_a_later_version_is_kept(void **state)
{
	(void)state;
	assert_true(parses(SOUND " new_field=\"a b\""));
	assert_string_equal(log_field(&line, "new_field"), "a b");
	assert_string_equal(log_field(&line, "user"), "");
}

static void what_the_log_never_writes_is_damage(void **state)
{
	static const char *const damaged[] = {
		"",
		"time=2030-01-31T12:00:00Z event=auth result=allow",
		"time=2030-02-31T12:00:00Z event=auth result=allow reason=ticket",
		SOUND " result=deny",
		SOUND " user",
		SOUND " user=",
		SOUND " =x",
		SOUND " user=a=b",
		SOUND " user=\"open",
		SOUND " user=\"a\"b",
		SOUND " user=\"\\",
		SOUND " user=\"\\x4",
		SOUND " user=\"\\xzz\"",
		SOUND " user=\"a\\x00b\"",
		SOUND " user=\033[2J",
		SOUND " user=\"\xc2\x9b\"",
	};

	(void)state;
	assert_true(parses(SOUND));
	for (size_t i = 0; i < ARRAY_LEN(damaged); i++) {
		if (parses(damaged[i]))
			fail_msg("line %zu was accepted", i);
	}
	assert_false(log_line_parse(SOUND "\0 user=a", sizeof(SOUND "\0 user=a") - 1, &line));
}

static void a_line_is_read_up_to_its_limits(void **state)
{
	char text[AUDIT_LINE_MAX + 1] = SOUND " detail=";

	(void)state;
	memset(text + strlen(text), 'a', AUDIT_LINE_MAX - strlen(text));
	assert_true(log_line_parse(text, AUDIT_LINE_MAX - 1, &line));
	assert_false(log_line_parse(text, AUDIT_LINE_MAX, &line));

	message_format(text, sizeof(text), SOUND);
	for (int i = 4; i < LOG_FIELDS_MAX; i++)
		message_append(text, sizeof(text), " %c%c=1", 'a' + i / 26, 'a' + i % 26);
	assert_true(parses(text));
	message_append(text, sizeof(text), " more=1");
	assert_false(parses(text));
}

static void since_is_a_span_or_a_date_but_never_a_bare_number(void **state)
{
	static const char *const refused[] = {"", "7", "20300131", "31/01/2030", "-7d", "soon"};
	int64_t since_s = 0;

	(void)state;
	assert_true(since_parse("7d", NOON_S, &since_s));
	assert_int_equal(since_s, NOON_S - 7 * DAY_S);
	assert_true(since_parse("2030-01-31", 0, &since_s));
	assert_int_equal(since_s, NOON_S - DAY_S / 2);
	assert_true(since_parse("2030-01-31T12:00:00Z", 0, &since_s));
	assert_int_equal(since_s, NOON_S);
	for (size_t i = 0; i < ARRAY_LEN(refused); i++)
		assert_false(since_parse(refused[i], NOON_S, &since_s));
}

static void a_cell_that_looks_like_a_formula_stays_text(void **state)
{
	static const char *const cells[][2] = {
		{"phone", "phone"},    {"", ""},
		{"a=1", "a=1"},        {"a,\"b\"", "\"a,\"\"b\"\"\""},
		{"=1+1", "\"'=1+1\""}, {"+1", "\"'+1\""},
		{"-1", "\"'-1\""},     {"@A1", "\"'@A1\""},
		{" =1", "\"' =1\""},
	};

	(void)state;
	for (size_t i = 0; i < ARRAY_LEN(cells); i++) {
		char written[32] = "";
		FILE *stream = fmemopen(written, sizeof(written), "w");

		csv_print_cell(stream, cells[i][0]);
		assert_int_equal(fclose(stream), 0);
		assert_string_equal(written, cells[i][1]);
	}
}

static void a_resolved_list_answers_as_the_module_does(void **state)
{
	static const char *const lists[] = {
		"",
		"*",
		"root",
		"%root",
		"no-such-user",
		"%no-such-group",
		"%no-such-group root",
		"'root nobody'",
	};
	const struct account accounts[] = {{.name = "root"}, {54321, 54321, "stranger"}};

	(void)state;
	for (size_t i = 0; i < ARRAY_LEN(lists); i++) {
		CLEANUP(members_free) struct members members = {0};

		members_resolve(lists[i], &members);
		for (size_t j = 0; j < 2 * ARRAY_LEN(accounts); j++)
			assert_int_equal(members_include(&members, &accounts[j / 2], j % 2),
					 userlist_includes(lists[i], &accounts[j / 2]));
	}
}

static void a_range_is_given_to_sshd_without_host_bits_or_mapping(void **state)
{
	const char *list = "192.0.2.7/24 192.0.2.7, 2001:db8::1/32 ::ffff:192.0.2.7/120 "
			   "::ffff:192.0.2.7/64 0.0.0.0/0";
	char networks[128] = "";
	struct cidr range;

	(void)state;
	while (cidr_list_next(&list, &range))
		message_append(networks, sizeof(networks), "%s ", range.network);
	assert_string_equal(
		networks, "192.0.2.0/24 192.0.2.7/32 2001:db8::/32 192.0.2.0/24 ::/64 0.0.0.0/0 ");
}

static void a_range_that_trusts_more_than_it_seems_to_is_marked(void **state)
{
	const char *list =
		"0.0.0.0/0, ::/0 192.0.2.7/24 2001:db8::1/32 192.0.2.0/24 192.0.2.7 ::/96";
	struct cidr network;
	char marks[16] = "";

	(void)state;
	while (cidr_list_next(&list, &network))
		message_append(marks, sizeof(marks), "%s%s.", network.is_everything ? "e" : "",
			       network.has_host_bits ? "h" : "");
	assert_string_equal(marks, "e.e.h.h....");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(any_value_that_is_written_reads_back),
		cmocka_unit_test(a_field_from_a_later_version_is_kept),
		cmocka_unit_test(what_the_log_never_writes_is_damage),
		cmocka_unit_test(a_line_is_read_up_to_its_limits),
		cmocka_unit_test(since_is_a_span_or_a_date_but_never_a_bare_number),
		cmocka_unit_test(a_cell_that_looks_like_a_formula_stays_text),
		cmocka_unit_test(a_resolved_list_answers_as_the_module_does),
		cmocka_unit_test(a_range_is_given_to_sshd_without_host_bits_or_mapping),
		cmocka_unit_test(a_range_that_trusts_more_than_it_seems_to_is_marked),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
