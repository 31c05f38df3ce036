#include "support.h"

#include "policy/policy.h"

static const struct now now = {.boot_ms = 10000000, .wall_s = 1700000000};
static struct policy policy;
static struct facts facts;

/* The default policy, and an enrolled user at sudo with no ticket. */
static int start(void **state)
{
	(void)state;
	policy =
		(struct policy){.max_age_s = 900, .factors = FACTOR_ALL, .key_login_allowed = true};
	facts = (struct facts){
		.occasion = OCCASION_ELEVATE,
		.user_known = true,
		.enrolment = {.state = ENROLMENT_ACTIVE, .kinds = 1U << KIND_TOTP},
	};
	return 0;
}

static void give_ticket(int64_t age_ms, enum kind kind, unsigned amr)
{
	facts.tickets.proofs[facts.tickets.count++] =
		(struct proof){.boot_ms = now.boot_ms - (uint64_t)age_ms, .kind = kind, .amr = amr};
}

static struct decision decision(void)
{
	return policy_decide(&policy, &facts, now);
}

#define EXPECT(expected_verdict, expected_reason)                                                  \
	do {                                                                                       \
		assert_int_equal(decision().verdict, expected_verdict);                            \
		assert_string_equal(reason_name(decision().reason), expected_reason);              \
	} while (0)

static void zeroed_facts_are_refused(void **state)
{
	(void)state;
	policy = (struct policy){0};
	facts = (struct facts){0};
	EXPECT(VERDICT_REFUSE, "unknown_user");
	assert_false(decision_allows(&(struct decision){0}));
}

static void a_ticket_is_fresh_until_exactly_max_age(void **state)
{
	(void)state;
	EXPECT(VERDICT_STEP_UP, "no_ticket");
	give_ticket(899999, KIND_TOTP, AMR_OTP);
	EXPECT(VERDICT_PASS, "ticket");
	assert_int_equal(decision().expires_in_s, 1);
	facts.tickets.proofs[0].boot_ms--;
	EXPECT(VERDICT_STEP_UP, "expired");
	assert_int_equal(decision().age_s, 900);
}

static void max_age_zero_asks_every_time(void **state)
{
	(void)state;
	policy.max_age_s = 0;
	give_ticket(0, KIND_TOTP, AMR_OTP);
	EXPECT(VERDICT_STEP_UP, "expired");
}

static void a_ticket_from_the_future_is_refused(void **state)
{
	(void)state;
	give_ticket(-1, KIND_TOTP, AMR_OTP);
	EXPECT(VERDICT_STEP_UP, "bad_ticket");
}

static void an_unreadable_clock_makes_every_ticket_stale(void **state)
{
	(void)state;
	give_ticket(0, KIND_TOTP, AMR_OTP);
	assert_int_equal(policy_decide(&policy, &facts, (struct now){UINT64_MAX, 0}).reason,
			 REASON_EXPIRED);
}

static void a_fresh_ticket_spares_the_look_up(void **state)
{
	(void)state;
	facts.enrolment.state = ENROLMENT_UNKNOWN;
	facts.tickets.damaged = true;
	EXPECT(VERDICT_LOOK_UP, "bad_ticket");
	give_ticket(0, KIND_TOTP, AMR_OTP);
	EXPECT(VERDICT_PASS, "ticket");
}

static void the_newest_ticket_that_counts_is_chosen(void **state)
{
	(void)state;
	policy.factors = FACTOR_FIDO2;
	facts.enrolment.kinds |= 1U << KIND_SSH_KEY;
	give_ticket(1000, KIND_TOTP, AMR_OTP | AMR_PWD);
	EXPECT(VERDICT_STEP_UP, "wrong_factor");
	give_ticket(9000, KIND_FIDO2, AMR_HWK);
	give_ticket(5000, KIND_SSH_KEY, AMR_HWK);
	give_ticket(7000, KIND_FIDO2, AMR_HWK);
	give_ticket(0, KIND_RECOVERY, AMR_RECOVERY);
	EXPECT(VERDICT_PASS, "ticket");
	assert_int_equal(decision().age_s, 5);
}

static void someone_with_no_allowed_factor_is_refused(void **state)
{
	(void)state;
	policy.factors = FACTOR_FIDO2;
	EXPECT(VERDICT_REFUSE, "no_usable_factor");
}

static void a_password_counts_only_at_min_aal_one(void **state)
{
	(void)state;
	give_ticket(0, KIND_NONE, AMR_PWD);
	EXPECT(VERDICT_STEP_UP, "wrong_factor");
	policy.password_is_enough = true;
	EXPECT(VERDICT_PASS, "ticket");
	facts.tickets.proofs[0] =
		(struct proof){.boot_ms = now.boot_ms, .kind = KIND_TOTP, .amr = AMR_OTP};
	policy.factors = FACTOR_FIDO2;
	EXPECT(VERDICT_STEP_UP, "wrong_factor");
	facts.occasion = OCCASION_PASSWORD_CHANGE;
	EXPECT(VERDICT_STEP_UP, "wrong_factor");
	facts.enrolment.state = ENROLMENT_NONE;
	facts.occasion = OCCASION_LOGIN;
	EXPECT(VERDICT_STEP_UP, "login");
	assert_true(decision().password_is_enough);
}

static void a_login_asks_whatever_the_ticket_and_even_root(void **state)
{
	(void)state;
	facts.root = true;
	EXPECT(VERDICT_NOT_ASKED, "root");
	give_ticket(0, KIND_TOTP, AMR_OTP);
	facts.occasion = OCCASION_LOGIN;
	EXPECT(VERDICT_STEP_UP, "login");
}

static void a_trusted_network_lets_off_logins_only(void **state)
{
	(void)state;
	facts.trusted_network = true;
	EXPECT(VERDICT_STEP_UP, "no_ticket");
	facts.occasion = OCCASION_LOGIN;
	EXPECT(VERDICT_NOT_ASKED, "trusted_network");
}

static void a_key_login_follows_key_login(void **state)
{
	(void)state;
	facts.occasion = OCCASION_KEY_LOGIN;
	EXPECT(VERDICT_NOT_ASKED, "key_login");
	policy.key_login_allowed = false;
	policy.password_is_enough = true;
	EXPECT(VERDICT_REFUSE, "key_login_denied");
	facts.enrolment.state = ENROLMENT_NONE;
	policy.unenrolled = UNENROLLED_ENROLL;
	EXPECT(VERDICT_REFUSE, "not_enrolled");
}

static void each_way_of_not_being_asked_has_its_reason(void **state)
{
	(void)state;
	facts.exempt = true;
	EXPECT(VERDICT_NOT_ASKED, "exempt");
	facts.not_covered = true;
	EXPECT(VERDICT_NOT_ASKED, "not_covered");
	facts.user_known = false;
	EXPECT(VERDICT_REFUSE, "unknown_user");
	policy.enforcement = ENFORCEMENT_OFF;
	EXPECT(VERDICT_NOT_ASKED, "off");
	facts.bypassed = true;
	EXPECT(VERDICT_NOT_ASKED, "bypass");
}

static void an_unenrolled_user_follows_unenrolled(void **state)
{
	(void)state;
	facts.enrolment.state = ENROLMENT_NONE;
	EXPECT(VERDICT_REFUSE, "not_enrolled");
	facts.enrolment.invited = true;
	EXPECT(VERDICT_ENROLL, "not_enrolled");
	facts.enrolment.invited = false;
	policy.unenrolled = UNENROLLED_ENROLL;
	EXPECT(VERDICT_ENROLL, "not_enrolled");
	facts.occasion = OCCASION_PASSWORD_CHANGE;
	EXPECT(VERDICT_NOT_ASKED, "unenrolled_allowed");
	facts.occasion = OCCASION_LOGIN;
	policy.unenrolled = UNENROLLED_ALLOW;
	EXPECT(VERDICT_NOT_ASKED, "unenrolled_allowed");
}

static void a_machine_or_its_fleet_can_require_an_invitation(void **state)
{
	(void)state;
	policy.unenrolled = UNENROLLED_ENROLL;
	facts.enrolment.state = ENROLMENT_NONE;
	EXPECT(VERDICT_ENROLL, "not_enrolled");
	policy.invitation_required = true;
	EXPECT(VERDICT_REFUSE, "not_enrolled");
	policy.invitation_required = false;
	facts.enrolment.needs_invitation = true;
	EXPECT(VERDICT_REFUSE, "not_enrolled");
	facts.enrolment.invited = true;
	EXPECT(VERDICT_ENROLL, "not_enrolled");
}

static void a_damaged_record_is_not_an_unenrolled_user(void **state)
{
	(void)state;
	policy.unenrolled = UNENROLLED_ALLOW;
	policy.grace_s = 1000;
	facts.enrolment =
		(struct enrolment){.state = ENROLMENT_FAULT, .fault = REASON_RECORD_DAMAGED};
	EXPECT(VERDICT_REFUSE, "record_damaged");
}

static void grace_runs_from_first_sight(void **state)
{
	(void)state;
	assert_false(policy_counts_grace(&policy));
	policy.grace_s = 100;
	assert_true(policy_counts_grace(&policy));
	facts.enrolment.state = ENROLMENT_NONE;
	assert_int_equal(decision().deadline_s, now.wall_s + 100);
	facts.enrolment.first_seen_s = now.wall_s - 99;
	EXPECT(VERDICT_NOT_ASKED, "grace");
	facts.enrolment.first_seen_s--;
	EXPECT(VERDICT_REFUSE, "not_enrolled");
	policy.unenrolled = UNENROLLED_ALLOW;
	assert_false(policy_counts_grace(&policy));
}

static void warn_says_what_would_happen(void **state)
{
	(void)state;
	policy.enforcement = ENFORCEMENT_WARN;
	policy.grace_s = 100;
	assert_false(policy_counts_grace(&policy));
	EXPECT(VERDICT_NOT_ASKED, "warn");
	assert_int_equal(decision().would, VERDICT_STEP_UP);
	facts.enrolment.state = ENROLMENT_NONE;
	assert_int_equal(decision().would, VERDICT_REFUSE);
	assert_int_equal(decision().would_reason, REASON_NOT_ENROLLED);
	facts.enrolment.state = ENROLMENT_UNKNOWN;
	EXPECT(VERDICT_LOOK_UP, "no_ticket");
	facts.exempt = true;
	EXPECT(VERDICT_NOT_ASKED, "exempt");
}

static void an_enrolled_user_passes_only_on_a_fresh_allowed_ticket(void **state)
{
	for (int round = 0; round < 20 * ROUNDS; round++) {
		bool earned = false;

		start(state);
		policy.max_age_s = any_below(10);
		policy.factors = any_below(FACTOR_ALL + 1);
		policy.unenrolled = any_below(3);
		policy.grace_s = any_below(2);
		facts.trusted_network = any_below(2);
		facts.enrolment.invited = any_below(2);
		for (unsigned left = any_below(4); left > 0; left--) {
			int64_t age_ms = (int64_t)any_below(12000) - 1000;
			enum kind kind = any_below(KIND_COUNT);

			give_ticket(age_ms, kind, 1 + any_below(63));
			earned |= age_ms >= 0 && age_ms < (int64_t)policy.max_age_s * 1000 &&
				  (kind_factor(kind) & policy.factors);
		}

		struct decision d = decision();

		assert_int_equal(decision_allows(&d), earned);
	}
}

static void every_reason_has_its_own_word_and_a_text(void **state)
{
	(void)state;
	for (unsigned reason = 0; reason < REASON_COUNT; reason++) {
		const char *name = reason_name(reason);

		assert_int_equal(strspn(name, "abcdefghijklmnopqrstuvwxyz_"), strlen(name));
		assert_true(string_ends(reason_text(reason), "."));
		for (unsigned other = 0; other < reason; other++)
			assert_string_not_equal(name, reason_name(other));
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test_setup(zeroed_facts_are_refused, start),
		cmocka_unit_test_setup(a_ticket_is_fresh_until_exactly_max_age, start),
		cmocka_unit_test_setup(max_age_zero_asks_every_time, start),
		cmocka_unit_test_setup(a_ticket_from_the_future_is_refused, start),
		cmocka_unit_test_setup(an_unreadable_clock_makes_every_ticket_stale, start),
		cmocka_unit_test_setup(a_fresh_ticket_spares_the_look_up, start),
		cmocka_unit_test_setup(the_newest_ticket_that_counts_is_chosen, start),
		cmocka_unit_test_setup(someone_with_no_allowed_factor_is_refused, start),
		cmocka_unit_test_setup(a_password_counts_only_at_min_aal_one, start),
		cmocka_unit_test_setup(a_login_asks_whatever_the_ticket_and_even_root, start),
		cmocka_unit_test_setup(a_trusted_network_lets_off_logins_only, start),
		cmocka_unit_test_setup(a_key_login_follows_key_login, start),
		cmocka_unit_test_setup(each_way_of_not_being_asked_has_its_reason, start),
		cmocka_unit_test_setup(an_unenrolled_user_follows_unenrolled, start),
		cmocka_unit_test_setup(a_machine_or_its_fleet_can_require_an_invitation, start),
		cmocka_unit_test_setup(a_damaged_record_is_not_an_unenrolled_user, start),
		cmocka_unit_test_setup(grace_runs_from_first_sight, start),
		cmocka_unit_test_setup(warn_says_what_would_happen, start),
		cmocka_unit_test_setup(an_enrolled_user_passes_only_on_a_fresh_allowed_ticket,
				       start),
		cmocka_unit_test_setup(every_reason_has_its_own_word_and_a_text, start),
	};

	return cmocka_run_group_tests_name("policy", tests, NULL, NULL);
}
