/* Reading PAM files, and following the ways through them. */
#include "../../stepupctl/pam/eval.h"

#include <errno.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

static bool find(void *context, const char *name, struct source *out)
{
	static const struct source files[] = {
		{"two",
		 "auth required pam_a.so\naccount required pam_x.so\nauth required pam_b.so"},
		{"enough", "auth sufficient pam_unix.so\nauth required pam_deny.so\n"},
		{"circle", "auth include circle\nauth include circle\n"},
	};

	(void)context;
	for (size_t i = 0; i < ARRAY_LEN(files); i++) {
		*out = files[i];
		if (strcmp(files[i].path, name) == 0)
			return true;
	}
	errno = ENOENT;
	return false;
}

static void load(const char *text, struct stack *stack)
{
	stack_load((struct source){"service", text}, TYPE_AUTH, &(struct includes){find, NULL},
		   stack);
}

static struct routes routes_of(const char *text)
{
	CLEANUP(stack_free) struct stack stack = {0};

	load(text, &stack);
	assert_null(stack.fault);
	return stack_routes(&stack);
}

static bool is_jumped_over(const char *text)
{
	CLEANUP(stack_free) struct stack stack = {0};

	load(text, &stack);
	return stack_jump_over(&stack, stack_find(&stack, NULL, rule_is_ours)) != NULL;
}

static void a_rule_may_span_lines_and_hold_brackets(void **state)
{
	static const char text[] = "# c\n\n -AUTH [success=2 default=ignore] \\\n# c\n"
				   "  /lib/pam_u2f.so cue [prompt=a b\\]c] x=1 x=2 # y=3\nrest";
	CLEANUP(pam_file_free) struct pam_file parsed = {0};

	(void)state;
	pam_file_parse(text, &parsed);
	assert_int_equal(parsed.count, 2);

	const struct rule *rule = &parsed.rules[0];

	assert_null(rule->fault);
	assert_int_equal(rule->line, 3);
	assert_int_equal(parsed.rules[1].line, 6);
	assert_string_equal(text + rule->end, "rest");
	assert_int_equal(rule->type, TYPE_AUTH);
	assert_int_equal(rule->on_success.jump, 2);
	assert_int_equal(rule->on_failure.kind, ACTION_IGNORE);
	assert_true(rule_runs(rule, "pam_u2f.so"));
	assert_string_equal(rule_argument(rule, "cue"), "");
	assert_string_equal(rule_argument(rule, "prompt"), "a b]c");
	assert_string_equal(rule_argument(rule, "x"), "2");
	assert_null(rule_argument(rule, "y"));
	assert_null(rule_argument(rule, "cu"));
}

static void bom_and_crlf_are_read_but_blamed_as_libpam_rejects_them(void **state)
{
	static const char *const texts[] = {"\xef\xbb\xbf"
					    "auth required pam_oath.so a=b\n",
					    "auth required \\\r\n pam_oath.so a=b\r\n"};

	(void)state;
	for (size_t i = 0; i < ARRAY_LEN(texts); i++) {
		CLEANUP(pam_file_free) struct pam_file parsed = {0};

		pam_file_parse(texts[i], &parsed);
		assert_int_equal(parsed.count, 1);
		assert_true(rule_is_peer(&parsed.rules[0]));
		assert_string_equal(rule_argument(&parsed.rules[0], "a"), "b");
		assert_non_null(parsed.rules[0].fault);
	}
}

static void what_libpam_rejects_is_a_fault_with_its_place(void **state)
{
	static const char *const texts[] = {
		"\nauht required pam_a.so\n",
		"\nauth needed pam_a.so\n",
		"\nauth [success=0] pam_a.so\n",
		"\nauth [success] pam_a.so\n",
		"\nauth required\n",
		"\nauth required pam_a.so \\\n",
		"\nauth include missing\n",
	};

	(void)state;
	for (size_t i = 0; i < ARRAY_LEN(texts); i++) {
		CLEANUP(stack_free) struct stack stack = {0};

		load(texts[i], &stack);
		assert_non_null(stack.fault);
		assert_true(string_starts(stack.fault, "service:2 "));
	}
}

static void includes_in_a_circle_come_to_an_end(void **state)
{
	CLEANUP(stack_free) struct stack stack = {0};

	(void)state;
	load("@include circle\n", &stack);
	assert_non_null(strstr(stack.fault, "circle"));
}

static void a_jump_counts_a_substack_once_and_an_include_in_full(void **state)
{
#define JUMP "auth [success=2 default=ignore] pam_a.so\n"
#define OURS "auth required pam_stepup.so\n"
	(void)state;
	assert_true(is_jumped_over(JUMP "auth substack two\n" OURS));
	assert_false(is_jumped_over(JUMP "auth include two\n" OURS));
	assert_false(is_jumped_over(JUMP "@include two\n" OURS));
	assert_true(is_jumped_over("auth [user_unknown=1 default=ok] pam_a.so\n" OURS));
}

static void sufficient_ends_the_stack_from_an_include_but_not_a_substack(void **state)
{
	(void)state;
	assert_true(routes_of("auth include enough\n" OURS).password_passes_without_us);
	assert_false(routes_of("auth substack enough\n" OURS).pass_without_us);
	assert_true(routes_of("auth substack enough\n" OURS).reach_us_after_wrong_password);
	assert_false(routes_of("auth requisite pam_unix.so\n" OURS).reach_us_after_wrong_password);
}

static void a_jump_is_no_success_and_one_past_the_end_fails(void **state)
{
	(void)state;
	assert_true(routes_of("auth [success=1 default=ignore] pam_unix.so\n"
			      "auth requisite pam_deny.so\n" OURS)
			    .our_success_suffices);
	assert_false(routes_of("auth required pam_permit.so\nauth [default=1] pam_a.so\n").pass);
	assert_true(
		routes_of("auth required pam_permit.so\nauth [default=1] pam_a.so\n" OURS).pass);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_rule_may_span_lines_and_hold_brackets),
		cmocka_unit_test(bom_and_crlf_are_read_but_blamed_as_libpam_rejects_them),
		cmocka_unit_test(what_libpam_rejects_is_a_fault_with_its_place),
		cmocka_unit_test(includes_in_a_circle_come_to_an_end),
		cmocka_unit_test(a_jump_counts_a_substack_once_and_an_include_in_full),
		cmocka_unit_test(sufficient_ends_the_stack_from_an_include_but_not_a_substack),
		cmocka_unit_test(a_jump_is_no_success_and_one_past_the_end_fails),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
