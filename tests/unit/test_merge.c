/* These are dry runs, which need no key. The system tests cover what takes a secret. */
#include "auth/credential.h"
#include "factors/recovery/recovery.h"
#include "transfer/merge.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>

#include <cmocka.h>

enum {
	NOW_S = 9000,
	TOKENS = 4,
};

static const struct auth_env env = {.wall_s = NOW_S};

static struct merge_entry token(uint8_t number, uint64_t counter, int64_t created_s)
{
	struct oath_token oath = {KIND_HOTP, OATH_DEFAULTS, counter, {number}, OATH_SECRET_MIN};
	struct merge_entry entry = {.active = true, .created_s = created_s};

	plain_from_oath(&oath, &entry.imported.plain);
	assert_true(plain_fingerprint(&entry.imported.plain, entry.fingerprint));
	return entry;
}

static struct merge_entry revocation(uint8_t number, int64_t revoked_s)
{
	struct merge_entry entry = token(number, 0, 1);

	entry.active = false;
	entry.revoked_s = revoked_s;
	return entry;
}

static struct merge_entry recovery_set(int64_t created_s)
{
	struct merge_entry entry = {.active = true, .created_s = created_s};
	struct recovery_codes codes;

	assert_true(recovery_set_make(&entry.imported.plain, &codes));
	assert_true(plain_fingerprint(&entry.imported.plain, entry.fingerprint));
	return entry;
}

static enum outcome take(struct record *record, struct merge_entry entry)
{
	assert_int_equal(merge_into(record, &(struct merge){&entry, 1, true, &env}, true),
			 REASON_OK);
	return entry.outcome;
}

/* NULL unless it is active. */
static const struct credential *active(const struct record *record, struct merge_entry entry)
{
	const struct credential *c = record_find_fingerprint(record, entry.fingerprint);

	return c && credential_is_active(c) ? c : NULL;
}

static void in_any_order_the_highest_counter_and_every_revocation_hold(void **state)
{
	(void)state;
	unsigned seed = 5;

	for (int round = 0; round < 200; round++) {
		CLEANUP(record_free) struct record record = {0};
		uint64_t highest[TOKENS] = {0};
		bool seen[TOKENS] = {0};
		bool revoked[TOKENS] = {0};

		for (int step = 0; step < 12; step++) {
			uint8_t n = (uint8_t)(rand_r(&seed) % TOKENS);
			uint64_t counter = (uint64_t)(rand_r(&seed) % 50);
			int64_t time_s = 1 + rand_r(&seed) % NOW_S;
			bool revoke = rand_r(&seed) % 6 == 0;
			struct merge_entry entry =
				revoke ? revocation(n, time_s) : token(n, counter, time_s);

			(void)take(&record, entry);
			assert_false(outcome_is_change(take(&record, entry)));
			revoked[n] |= revoke;
			seen[n] |= !revoke;
			if (!revoke && counter > highest[n])
				highest[n] = counter;
		}
		for (unsigned n = 0; n < TOKENS; n++) {
			const struct credential *c = active(&record, token((uint8_t)n, 0, 1));

			assert_int_equal(c != NULL, seen[n] && !revoked[n]);
			assert_true(!c || c->counter == highest[n]);
		}
	}
}

static void key_enrolled_again_after_its_revocation_returns_with_its_counter(void **state)
{
	CLEANUP(record_free) struct record record = {0};
	struct merge_entry again = token(1, 3, 300);

	(void)state;
	again.revoked_s = 200;
	assert_int_equal(take(&record, token(1, 7, 100)), OUTCOME_ADDED);
	assert_int_equal(take(&record, revocation(1, 200)), OUTCOME_REVOKED);
	assert_int_equal(take(&record, token(1, 3, 300)), OUTCOME_WAS_REVOKED);
	assert_int_equal(take(&record, again), OUTCOME_ADDED);
	assert_int_equal(active(&record, again)->counter, 7);
	assert_int_equal(take(&record, revocation(1, 200)), OUTCOME_NOTE);
	assert_int_equal(take(&record, revocation(1, 400)), OUTCOME_REVOKED);
	assert_int_equal(take(&record, again), OUTCOME_WAS_REVOKED);
}

static void two_machines_keep_the_same_set_even_if_both_were_made_in_one_second(void **state)
{
	CLEANUP(record_free) struct record first = {0};
	CLEANUP(record_free) struct record second = {0};
	const struct merge_entry a = recovery_set(100);
	const struct merge_entry b = recovery_set(100);

	(void)state;
	(void)take(&first, token(1, 0, 1));
	(void)take(&second, token(1, 0, 1));
	(void)take(&first, a);
	(void)take(&first, b);
	(void)take(&second, b);
	(void)take(&second, a);
	assert_int_equal(record_count_active(&first, true), 1);
	assert_int_equal(record_count_active(&second, true), 1);
	assert_int_equal(active(&first, a) != NULL, active(&second, a) != NULL);
}

static void recovery_code_spent_on_either_machine_is_spent(void **state)
{
	CLEANUP(record_free) struct record record = {0};
	struct merge_entry set = recovery_set(100);

	(void)state;
	(void)take(&record, token(1, 0, 1));
	set.imported.plain.counter = 0x4;
	assert_int_equal(take(&record, set), OUTCOME_ADDED);
	set.imported.plain.counter = 0x1;
	assert_int_equal(take(&record, set), OUTCOME_ADVANCED);
	assert_int_equal(active(&record, set)->counter, 0x5);
}

static void recovery_codes_come_and_go_with_the_factors(void **state)
{
	CLEANUP(record_free) struct record record = {0};
	const struct merge_entry set = recovery_set(100);
	struct merge_entry swap[] = {token(2, 0, 300), revocation(1, 200)};

	(void)state;
	assert_int_equal(take(&record, set), OUTCOME_SUPERSEDED);
	(void)take(&record, token(1, 0, 1));
	assert_int_equal(take(&record, set), OUTCOME_ADDED);
	assert_int_equal(merge_into(&record, &(struct merge){swap, 2, true, &env}, true),
			 REASON_OK);
	assert_non_null(active(&record, set));
	(void)take(&record, revocation(2, 400));
	assert_false(record_is_enrolled(&record));
}

static void revocation_makes_room_for_a_factor_in_the_same_bundle(void **state)
{
	CLEANUP(record_free) struct record record = {0};
	struct merge_entry swap[] = {token(ACTIVE_MAX, 0, 1), revocation(0, 200)};

	(void)state;
	for (unsigned n = 0; n < ACTIVE_MAX; n++)
		assert_int_equal(take(&record, token((uint8_t)n, 0, 1)), OUTCOME_ADDED);
	assert_int_equal(take(&record, swap[0]), OUTCOME_TOO_MANY);
	assert_int_equal(merge_into(&record, &(struct merge){swap, 2, true, &env}, true),
			 REASON_OK);
	assert_int_equal(swap[0].outcome, OUTCOME_ADDED);
}

static void credential_that_no_factor_could_check_is_refused(void **state)
{
	CLEANUP(record_free) struct record record = {0};
	struct merge_entry entry = token(1, 0, 1);

	(void)state;
	entry.imported.plain.secret.len = 0;
	assert_int_equal(take(&record, entry), OUTCOME_BAD_LINE);
	assert_int_equal(record.count, 0);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(in_any_order_the_highest_counter_and_every_revocation_hold),
		cmocka_unit_test(key_enrolled_again_after_its_revocation_returns_with_its_counter),
		cmocka_unit_test(
			two_machines_keep_the_same_set_even_if_both_were_made_in_one_second),
		cmocka_unit_test(recovery_code_spent_on_either_machine_is_spent),
		cmocka_unit_test(recovery_codes_come_and_go_with_the_factors),
		cmocka_unit_test(revocation_makes_room_for_a_factor_in_the_same_bundle),
		cmocka_unit_test(credential_that_no_factor_could_check_is_refused),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
