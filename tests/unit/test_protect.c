/* Where setup puts its lines, what it leaves alone, and that undo gives the same bytes. */
#include "../../stepupctl/cli/xalloc.h"
#include "../../stepupctl/pam/protect.h"
#include "../../stepupctl/setup/diff.h"
#include "../../stepupctl/system/markers.h"

#include <errno.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

#define ADDED " " MARK_ADDED "\n"
#define REST  "account required pam_unix.so\nsession required pam_unix.so\n"
#define PEER  "auth required pam_google_authenticator.so"

enum {
	REPLACE = 1 << 0,
	REQUIRE_CODE = 1 << 1,
};

static bool find(void *context, const char *name, struct source *out)
{
	static const struct source files[] = {
		{"common-auth", "auth [success=1 default=ignore] pam_unix.so\n"
				"auth requisite pam_deny.so\nauth required pam_permit.so\n"},
		{"system-auth", "auth required pam_env.so\nauth sufficient pam_unix.so\n"
				"auth required pam_deny.so\naccount required pam_unix.so\n"},
		{"lax-auth", "auth sufficient pam_unix.so\n"},
		{"peer-auth", "auth required pam_unix.so\n" PEER "\n"},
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

static const struct includes includes = {find, NULL};

static char *protect(const char *app, unsigned flags, const char *text, char **why)
{
	struct protection protection = {app_find(app), &includes, flags & REPLACE,
					flags & REQUIRE_CODE};

	return protect_text(&protection, (struct source){"service", text}, why);
}

static void assert_stable_and_undoable(const char *app, unsigned flags, const char *before,
				       const char *after)
{
	CLEANUP(string_free) char *why = NULL;
	CLEANUP(string_free) char *again = protect(app, flags, after, &why);
	CLEANUP(string_free) char *undone = marker_undo(after);

	assert_non_null(again);
	assert_string_equal(again, after);
	assert_string_equal(undone, before);
}

static void assert_gets(const char *app, unsigned flags, const char *before, const char *lines)
{
	CLEANUP(string_free) char *why = NULL;
	CLEANUP(string_free) char *after = protect(app, flags, before, &why);

	if (!after || !strstr(after, lines))
		fail_msg("got: %s", after ? after : why);
	else
		assert_stable_and_undoable(app, flags, before, after);
}

static void assert_left_alone(const char *app, unsigned flags, const char *text, const char *cause)
{
	CLEANUP(string_free) char *why = NULL;
	CLEANUP(string_free) char *after = protect(app, flags, text, &why);

	if (after || !strstr(why, cause))
		fail_msg("got: %s", after ? after : why);
}

static void debian_gets_gates_first_and_the_prompt_after_the_password(void **state)
{
	(void)state;
	assert_gets("sudo", 0, "#%PAM-1.0\n\n# Password.\n@include common-auth\n" REST,
		    "#%PAM-1.0\n\n"
		    "account requisite pam_stepup.so elevate" ADDED
		    "session requisite pam_stepup.so elevate" ADDED
		    "# Password.\n@include common-auth\n"
		    "auth    required  pam_stepup.so elevate" ADDED REST);
}

static void a_line_that_a_wrong_password_reaches_defers(void **state)
{
	(void)state;
	assert_gets("sshd", 0, "auth substack system-auth\n" REST,
		    "system-auth\nauth    required  pam_stepup.so defer" ADDED);
	assert_gets("login", 0, "auth required pam_unix.so\n" REST, "pam_stepup.so defer");
}

static void an_include_that_ends_the_stack_becomes_a_substack(void **state)
{
	(void)state;
	assert_gets("sudo", 0, REST "auth include system-auth",
		    MARK_OFF "auth include system-auth\nauth    substack  system-auth" ADDED
			     "auth    required  pam_stepup.so elevate defer " MARK_ADDED);
}

static void no_line_is_added_that_would_pass_a_wrong_password(void **state)
{
	(void)state;
	assert_left_alone("sshd", 0, "auth include lax-auth\n" REST, "without the right password");
	assert_left_alone("sshd", 0, "auth optional pam_unix.so\n" REST, "without the right");
	assert_gets("sudo", 0, "auth include lax-auth\n" REST, ADDED "auth include lax-auth\nacc");
	assert_left_alone("sudo", 0,
			  "@include common-auth\naccount sufficient pam_unix.so\n"
			  "session required pam_unix.so\n",
			  "no other module has accepted");
}

static void a_login_that_could_skip_the_prompt_is_left_alone(void **state)
{
	(void)state;
	assert_left_alone("login", 0, "auth sufficient pam_fprintd.so\n@include common-auth\n" REST,
			  "pam_fprintd.so ends the stack");
	assert_gets("su", 0, "auth sufficient pam_rootok.so\n@include common-auth\n" REST,
		    "common-auth\nauth    required  pam_stepup.so elevate #");
}

static void no_line_goes_where_a_jump_would_count_it(void **state)
{
	(void)state;
	assert_gets("sshd", 0,
		    "auth [success=1 default=ignore] pam_unix.so\nauth requisite pam_deny.so\n"
		    "auth required pam_permit.so\n" REST,
		    "pam_deny.so\nauth    required  pam_stepup.so #");
	assert_gets("sshd", REQUIRE_CODE,
		    "auth [success=1 default=ignore] pam_a.so\nauth requisite pam_unix.so\n"
		    "auth required pam_permit.so\n" REST,
		    "after_key" ADDED "auth [success=1");
	assert_left_alone("sshd", REPLACE,
			  "@include common-auth\nauth [success=1 default=ignore] pam_a.so\n" PEER
			  "\n" REST,
			  "would land elsewhere");
}

static void a_type_that_falls_back_on_other_is_left_alone(void **state)
{
	(void)state;
	assert_left_alone("sudo", 0, "@include common-auth\nsession required pam_unix.so\n",
			  "no account lines");
}

static void a_late_gate_written_by_hand_is_moved_to_the_top(void **state)
{
	(void)state;
	assert_gets("sudo", 0,
		    "@include common-auth\n" REST "account required pam_stepup.so elevate\n",
		    MARK_OFF "account required pam_stepup.so elevate\n");
}

static void replace_switches_the_peer_off(void **state)
{
	(void)state;
	assert_gets("sshd", REPLACE, "@include common-auth\n" PEER " \\\n nullok\n" REST,
		    "pam_stepup.so" ADDED MARK_OFF PEER " \\\n" MARK_OFF " nullok\n");
	assert_gets("sshd", 0, "@include common-auth\n" PEER "\n" REST, ADDED PEER);
	assert_gets("sshd", REPLACE, PEER " forward_pass\n@include common-auth\n" REST,
		    "pam_stepup.so forward_pass" ADDED "@include");
	assert_left_alone("sshd", REPLACE, "@include peer-auth\n" REST, "other services may share");
}

static void replacing_a_code_only_stack_leaves_no_way_in_without_a_key(void **state)
{
	(void)state;
	assert_left_alone("sshd", REPLACE, PEER "\nauth required pam_permit.so\n" REST,
			  "--require-code");
	assert_left_alone("sudo", REPLACE, PEER "\n" REST, "no password module");
	assert_gets("sshd", REPLACE | REQUIRE_CODE, PEER "\nauth required pam_permit.so\n" REST,
		    "after_key" ADDED "auth    requisite pam_deny.so" ADDED);
}

static void any_stack_is_left_alone_or_made_sound_and_undoable(void **state)
{
	static const char *const lines[] = {
		"@include common-auth",
		"auth include system-auth",
		"auth substack system-auth",
		"auth include lax-auth",
		"auth [success=1 default=ignore] pam_unix.so",
		"auth [success=2 default=bad] pam_a.so",
		"auth requisite pam_deny.so",
		"auth required pam_permit.so",
		"auth sufficient pam_rootok.so",
		"auth required \\\n pam_oath.so",
		"auth required pam_stepup.so",
		"account sufficient pam_localuser.so",
		"account required pam_stepup.so",
		"# comment",
		"",
	};
	unsigned short seed[3] = {1, 2, 3};
	unsigned protected = 0;

	(void)state;
	for (int round = 0; round < 3000; round++) {
		const char *app = nrand48(seed) % 2 ? "sudo" : "sshd";
		unsigned flags = (unsigned)nrand48(seed) % (app_find(app)->elevates ? 2 : 4);
		CLEANUP(string_free) char *before = string_new(REST);
		CLEANUP(string_free) char *why = NULL;

		for (long n = nrand48(seed) % 6; n >= 0; n--)
			string_append(&before, "%s%s",
				      lines[(size_t)nrand48(seed) % ARRAY_LEN(lines)],
				      n > 0 || round % 2 ? "\n" : "");

		CLEANUP(string_free) char *after = protect(app, flags, before, &why);

		assert_true(!after != !why);
		for (enum rule_type type = TYPE_AUTH; after && type < TYPE_PASSWORD; type++) {
			CLEANUP(stack_free) struct stack stack = {0};

			stack_load((struct source){"service", after}, type, &includes, &stack);
			assert_null(app_check_stack(app_find(app), type, &stack));
		}
		if (after)
			assert_stable_and_undoable(app, flags, before, after);
		protected += after != NULL;
	}
	assert_true(protected >= 500 && protected <= 2900);
}

static void a_vendor_copy_is_plain_until_someone_edits_it(void **state)
{
	CLEANUP(string_free)
	char *copy = marker_tag_copy("@include common-auth", "/usr/lib/pam.d/x");
	CLEANUP(string_free)
	char *marked = marker_add_line(copy, 0, "account requisite pam_stepup.so");
	CLEANUP(string_free) char *edited = string_new("# mine\n%s", marked);

	(void)state;
	assert_true(marker_is_unedited_copy(marked));
	assert_false(marker_is_unedited_copy(edited));
	assert_false(marker_is_unedited_copy("@include common-auth"));
}

static void the_diff_has_context_and_escapes_controls(void **state)
{
	CLEANUP(string_free) char *text = NULL;
	size_t len = 0;
	FILE *out = open_memstream(&text, &len);

	(void)state;
	diff_write(out, "same", "a\n", "a\n");
	diff_write(out, "f", "1\n2\n3\n4\n5\n6\n7\n8\n9", "0\x1b\n1\n2\n3\n4\n5\n6\n7\n8\n");
	diff_write(out, "new", NULL, "a\n");
	assert_int_equal(fclose(out), 0);
	assert_string_equal(text, "--- f\n+++ f\n@@ -1,3 +1,4 @@\n+0\\x1b\n 1\n 2\n 3\n"
				  "@@ -6,4 +7,3 @@\n 6\n 7\n 8\n-9\n\\ No newline at end of file\n"
				  "--- /dev/null\n+++ new\n@@ -0,0 +1,1 @@\n+a\n");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(debian_gets_gates_first_and_the_prompt_after_the_password),
		cmocka_unit_test(a_line_that_a_wrong_password_reaches_defers),
		cmocka_unit_test(an_include_that_ends_the_stack_becomes_a_substack),
		cmocka_unit_test(no_line_is_added_that_would_pass_a_wrong_password),
		cmocka_unit_test(a_login_that_could_skip_the_prompt_is_left_alone),
		cmocka_unit_test(no_line_goes_where_a_jump_would_count_it),
		cmocka_unit_test(a_type_that_falls_back_on_other_is_left_alone),
		cmocka_unit_test(a_late_gate_written_by_hand_is_moved_to_the_top),
		cmocka_unit_test(replace_switches_the_peer_off),
		cmocka_unit_test(replacing_a_code_only_stack_leaves_no_way_in_without_a_key),
		cmocka_unit_test(any_stack_is_left_alone_or_made_sound_and_undoable),
		cmocka_unit_test(a_vendor_copy_is_plain_until_someone_edits_it),
		cmocka_unit_test(the_diff_has_context_and_escapes_controls),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
