#include "support.h"

#include "policy/bypass.h"
#include "policy/cidr.h"
#include "policy/config.h"
#include "policy/userlist.h"

static struct config config;
static struct options options;

static const struct policy *read_for(const char *service, const char *text)
{
	CLEANUP(string_free) char *copy = strdup(text);

	config_free(&config);
	config_parse(&config, "f", copy, strlen(text));
	config_options(&config, service, &options);
	return &options.policy;
}

static void no_file_gives_the_documented_defaults(void **state)
{
	const struct policy *policy = read_for("sudo", "");

	(void)state;
	for (const struct config_key *key = config_keys; key->name; key++)
		assert_null(key->parse(key->preset, &(struct options){0}));
	assert_int_equal(policy->enforcement, ENFORCEMENT_ENFORCE);
	assert_int_equal(policy->max_age_s, 900);
	assert_int_equal(policy->factors, FACTOR_ALL);
	assert_int_equal(policy->unenrolled, UNENROLLED_DENY);
	assert_true(policy->key_login_allowed);
	assert_false(policy->password_is_enough);
	assert_int_equal(options.totp.window, 1);
}

static void a_file_as_people_save_it_reads_like_a_clean_one(void **state)
{
	static const char *const files[] = {
		"[policy]\nmax_age = 5m\nunenrolled = allow\n",
		"\xef\xbb\xbf[policy]\r\nmax_age = 5m\r\nunenrolled = allow",
		"[policy]\rmax_age=300\runenrolled=allow\r",
		"  [ Policy ]  ; here\n\tMAX_AGE = 5 Minutes # why\n\n    Unenrolled : ALLOW\n",
		"[policy]\nmax_age\xc2\xa0=\xc2\xa0 5m\n\xc2\xa0unenrolled = allow\xc2\xa0# why\n",
		"# top\n[policy]\nmax_age = 1h\nmax_age = \"4m 60s\"\nunenrolled = 'allow'\n",
	};

	(void)state;
	for (size_t i = 0; i < ARRAY_LEN(files); i++) {
		const struct policy *policy = read_for(NULL, files[i]);

		assert_int_equal(config.error_count, 0);
		assert_int_equal(policy->max_age_s, 300);
		assert_int_equal(policy->unenrolled, UNENROLLED_ALLOW);
	}
}

static void a_service_overrides_the_policy_wherever_it_stands(void **state)
{
	const char *text = "[service Sudo]\nmax_age = 1\n[policy]\nmax_age = 2\ngrace = 3\n";

	(void)state;
	assert_int_equal(read_for("sudo", text)->max_age_s, 1);
	assert_int_equal(read_for("sudo", text)->grace_s, 3);
	assert_int_equal(read_for("sudo-i", text)->max_age_s, 1);
	assert_int_equal(read_for("sudo-strict", text)->max_age_s, 2);
	assert_int_equal(read_for(NULL, text)->max_age_s, 2);
}

static void a_line_of_any_length_up_to_the_limit_is_read_whole(void **state)
{
	static char text[2 * CONFIG_LINE_MAX];
	static char value[CONFIG_LINE_MAX];

	(void)state;
	for (size_t len = 150; len <= CONFIG_LINE_MAX + 1;
	     len += len < 260 || len >= CONFIG_LINE_MAX ? 1 : CONFIG_LINE_MAX - 260) {
		size_t value_len = len - strlen("exempt = ");

		for (size_t i = 0; i < value_len; i++)
			value[i] = i % 8 == 4 && i + 1 < value_len ? ' ' : 'a';
		value[value_len] = '\0';
		message_format(text, sizeof(text), "[policy]\nexempt = %s\n", value);
		assert_string_equal(read_for(NULL, text)->exempt,
				    len <= CONFIG_LINE_MAX ? value : "");
		assert_int_equal(config.error_count, len > CONFIG_LINE_MAX);
	}
}

static void the_tail_of_a_long_comment_sets_nothing(void **state)
{
	char text[512];

	(void)state;
	for (int width = 180; width < 220; width++) {
		message_format(text, sizeof(text), "[policy]\n#%*senforcement = off\n", width, "");
		assert_int_equal(read_for(NULL, text)->enforcement, ENFORCEMENT_ENFORCE);
		assert_int_equal(config.error_count, 0);
	}
}

static void a_mistake_gives_its_line_and_cause(void **state)
{
	static const char *const cases[][2] = {
		{"[policy]\n\nmaxage = 5m", "f:3: unknown key `maxage`; the nearest is `max_age`"},
		{"[policy]\nmax_age = soon", "f:2: max_age cannot be `soon`: use a time"},
		{"[policy]\nmax_age = 99999999999999999999", "f:2: max_age cannot be"},
		{"[policy]\nwindow = 2", "f:2: `window` belongs under a [totp] line"},
		{"max_age = 5m", "f:1: `max_age` belongs under a [policy] line"},
		{"[polcy]", "f:1: unknown section [polcy]"},
		{"[policy] enforcement = off", "f:1: a section header ends with ]"},
		{"[service sudo su]", "f:1: name one PAM service"},
		{"[policy]\nusers = a\n  b c", "f:3: expected `key = value`"},
		{"[policy]\nusers =", "f:2: users cannot be ``"},
		{"[policy]\nusers = \"%a b",
		 "f:2: users cannot be `\"%a b`: a quote is not closed"},
		{"[policy]\nusers = * !bob", "f:2: users cannot be"},
		{"[policy]\nfactors = sms", "f:2: factors cannot be `sms`"},
		{"[policy]\nmin_aal = 3", "f:2: min_aal cannot be"},
		{"[policy]\ntrusted_networks = example.org", "f:2: trusted_networks cannot be"},
		{"[policy]\ngrace = \033[2J", "f:2: grace cannot be `\\x1b[2J`"},
		{"[totp]\nwindow = 11", "f:2: window cannot be"},
		{"[fido2]\ntimeout = 0", "f:2: timeout cannot be"},
		{"\xff\xfe[", "f: is saved as UTF-16"},
	};

	(void)state;
	for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
		read_for(NULL, cases[i][0]);
		assert_int_equal(config.error_count, 1);
		if (!string_starts(config_error(&config, 0), cases[i][1]))
			fail_msg("%s", config_error(&config, 0));
	}
}

static void a_mistake_closes_every_way_around_a_proof(void **state)
{
	const struct policy *policy =
		read_for(NULL, "[policy]\nenforcement = off\nmin_aal = 1\nusers = bob\nexempt = *\n"
			       "unenrolled = allow\ngrace = 1d\ntrusted_networks = ::/0\nfactors = "
			       "fido2\noops = 1");

	(void)state;
	assert_int_equal(policy->enforcement, ENFORCEMENT_ENFORCE);
	assert_int_equal(policy->max_age_s, 0);
	assert_false(policy->password_is_enough);
	assert_string_equal(policy->users, "*");
	assert_string_equal(policy->exempt, "");
	assert_int_equal(policy->unenrolled, UNENROLLED_DENY);
	assert_int_equal(policy->grace_s, 0);
	assert_string_equal(policy->trusted_networks, "");
	assert_int_equal(policy->factors, FACTOR_FIDO2);
}

static void a_mistake_stops_key_logins_only_if_it_may_mean_to(void **state)
{
	(void)state;
	assert_true(read_for("sshd", "[policy]\noops = 1")->key_login_allowed);
	assert_true(read_for("sshd", "[policy]\nkeylogin = allow")->key_login_allowed);
	assert_false(read_for("sshd", "[policy]\nkey_login = deny\noops = 1")->key_login_allowed);
	assert_false(read_for("sshd", "[policy]\nkey_login = dney")->key_login_allowed);
	assert_false(read_for("sshd", "[policy]\nkey-login = deny")->key_login_allowed);
	assert_false(read_for("sshd", "[policy]\nkey_login deny")->key_login_allowed);
	assert_false(read_for("sshd", "[servce sshd]\nkey_login = deny")->key_login_allowed);
}

static void names_split_at_spaces_and_commas_but_not_in_quotes(void **state)
{
	static const char *const expected[] = {"DOM\\ann", "ann@example.org", "a b", "c d",
					       "e f",      "o'neil"};
	const char *list = "DOM\\ann,ann@example.org \"%a b\", %'c d' e\\ f o'neil";
	struct entry entry;

	(void)state;
	assert_null(userlist_check(list));
	for (size_t i = 0; i < ARRAY_LEN(expected); i++) {
		assert_true(userlist_next(&list, &entry));
		assert_string_equal(entry.name, expected[i]);
		assert_int_equal(entry.kind, i == 2 || i == 3 ? ENTRY_GROUP : ENTRY_USER);
	}
	assert_false(userlist_next(&list, &entry));
}

static void a_missing_group_is_no_answer(void **state)
{
	struct account root;

	(void)state;
	assert_int_equal(account_by_uid(0, &root), LOOKUP_FOUND);
	assert_int_equal(userlist_includes("%no-such-group", &root), MEMBERSHIP_UNSURE);
	assert_int_equal(userlist_includes("%no-such-group %root", &root), MEMBERSHIP_YES);
	assert_int_equal(userlist_includes("no-such-user nobody", &root), MEMBERSHIP_NO);
	assert_int_equal(userlist_includes("", &root), MEMBERSHIP_NO);
}

static void quotes_around_a_whole_list_let_no_one_off(void **state)
{
	const struct account root = {.name = "root"};

	(void)state;
	assert_non_null(userlist_check("\"root, nobody\""));
	assert_non_null(userlist_check("'root %sudo'"));
	assert_null(userlist_check("\"root\", \"%domain admins\""));
	assert_int_equal(userlist_includes("\"root nobody\"", &root), MEMBERSHIP_UNSURE);
}

static void networks_match_by_prefix_and_family(void **state)
{
	const char *list = "192.0.2.128/25, 2001:db8::/33 198.51.100.7";

	(void)state;
	assert_true(cidr_list_valid(list));
	assert_true(cidr_list_includes(list, "192.0.2.128"));
	assert_false(cidr_list_includes(list, "192.0.2.127"));
	assert_true(cidr_list_includes(list, "::ffff:192.0.2.255"));
	assert_true(cidr_list_includes(list, "2001:db8:7fff::1%eth0"));
	assert_false(cidr_list_includes(list, "2001:db8:8000::1"));
	assert_true(cidr_list_includes(list, "198.51.100.7"));
	assert_false(cidr_list_includes(list, "198.51.100.7.example.org"));
	assert_false(cidr_list_includes("::/0", "192.0.2.1"));
	assert_false(cidr_list_includes("0.0.0.0/0", "::1"));
	assert_false(cidr_list_includes("0.0.0.0/0", ""));
	assert_false(cidr_list_valid("192.0.2.0/33"));
	assert_false(cidr_list_valid("192.0.2.0/"));
}

static enum bypass_state switch_at(int64_t wall_s, const char *text)
{
	CLEANUP(string_free) char *copy = strdup(text);
	struct bypass bypass;

	bypass_parse(copy, strlen(text), wall_s, &bypass);
	return bypass.state;
}

static void the_kill_switch_ends_at_its_time(void **state)
{
	(void)state;
	assert_int_equal(switch_at(60, ""), BYPASS_ON);
	assert_int_equal(switch_at(60, "phone lost\n"), BYPASS_ON);
	assert_int_equal(switch_at(59, "until=1970-01-01T00:01:00Z\r\n"), BYPASS_ON);
	assert_int_equal(switch_at(60, "reason=x\nUntil = 1970-01-01T00:01:00Z"), BYPASS_EXPIRED);
	assert_int_equal(switch_at(0, "until=tomorrow"), BYPASS_INVALID);
	assert_int_equal(switch_at(0, "until: 2030-01-01"), BYPASS_INVALID);
}

static int finish(void **state)
{
	(void)state;
	config_free(&config);
	return 0;
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(no_file_gives_the_documented_defaults),
		cmocka_unit_test(a_file_as_people_save_it_reads_like_a_clean_one),
		cmocka_unit_test(a_service_overrides_the_policy_wherever_it_stands),
		cmocka_unit_test(a_line_of_any_length_up_to_the_limit_is_read_whole),
		cmocka_unit_test(the_tail_of_a_long_comment_sets_nothing),
		cmocka_unit_test(a_mistake_gives_its_line_and_cause),
		cmocka_unit_test(a_mistake_closes_every_way_around_a_proof),
		cmocka_unit_test(a_mistake_stops_key_logins_only_if_it_may_mean_to),
		cmocka_unit_test(names_split_at_spaces_and_commas_but_not_in_quotes),
		cmocka_unit_test(a_missing_group_is_no_answer),
		cmocka_unit_test(networks_match_by_prefix_and_family),
		cmocka_unit_test(the_kill_switch_ends_at_its_time),
		cmocka_unit_test(quotes_around_a_whole_list_let_no_one_off),
	};

	return cmocka_run_group_tests_name("config", tests, NULL, finish);
}
