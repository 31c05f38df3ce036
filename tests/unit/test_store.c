/* Records, counters, sealing, recovery codes and the throttle. */
#include "support.h"

#include "auth/credential.h"
#include "credential/seal.h"
#include "factors/recovery/recovery.h"
#include "store/counter_file.h"

#include <sys/mman.h>
#include <unistd.h>

static uint8_t data[2][RECORD_MAX];

static void any_record(struct record *record, size_t count)
{
	*record = (struct record){.uid = any_u32(), .first_seen_s = any_u32()};
	any_string(record->name, sizeof(record->name));
	for (size_t i = 0; i < count; i++) {
		struct credential *c = record_append(record);

		*c = (struct credential){
			.id = (uint32_t)i + 1,
			.kind = 1 + any_below(KIND_COUNT - 1),
			.created_s = any_u32(),
			.counter = any_u64(),
			.data_len = any_below(100),
			.sealed_len = any_below(SEALED_MAX + 1),
		};
		any_string(c->label, sizeof(c->label));
		any_bytes(c->origin, sizeof(c->origin));
		any_bytes(c->data, c->data_len);
		any_bytes(c->sealed, c->sealed_len);
	}
}

static size_t encode(const struct record *record, uint8_t out[RECORD_MAX])
{
	struct writer w = writer_on(out, RECORD_MAX);

	record_encode(record, &w);
	assert_true(writer_ok(&w));
	return w.len;
}

static enum reason decode(size_t len)
{
	CLEANUP(record_free) struct record record = {0};

	return record_decode(data[0], len, &record);
}

static void a_record_round_trips(void **state)
{
	(void)state;
	for (int round = 0; round < ROUNDS; round++) {
		CLEANUP(record_free) struct record record = {0};
		CLEANUP(record_free) struct record back = {0};

		any_record(&record, any_below(6));

		size_t len = encode(&record, data[0]);

		assert_int_equal(record_decode(data[0], len, &back), REASON_OK);
		assert_string_equal(back.name, record.name);
		assert_int_equal(back.count, record.count);
		assert_int_equal(encode(&back, data[1]), len);
		assert_memory_equal(data[0], data[1], len);
	}
}

static void a_record_cut_or_changed_anywhere_is_damaged(void **state)
{
	CLEANUP(record_free) struct record record = {0};

	(void)state;
	any_record(&record, 2);

	size_t len = encode(&record, data[0]);

	for (size_t at = 0; at < len; at++) {
		assert_int_equal(decode(at), REASON_RECORD_DAMAGED);
		data[0][at] ^= 0x10;
		assert_int_equal(decode(len), REASON_RECORD_DAMAGED);
		data[0][at] ^= 0x10;
	}
	assert_int_equal(decode(len + 1), REASON_RECORD_DAMAGED);
	record.credentials[1].id = record.credentials[0].id;
	assert_int_equal(decode(encode(&record, data[0])), REASON_RECORD_DAMAGED);
}

static void the_fullest_record_fits_both_files(void **state)
{
	CLEANUP(record_free) struct record record = {0};
	uint8_t slot[COUNTERS_SLOT_LEN];
	const size_t active = ACTIVE_MAX + ACTIVE_SETS_MAX;

	(void)state;
	any_record(&record, HISTORY_MAX);
	assert_null(record_append(&record));
	for (size_t i = 0; i < record.count; i++) {
		struct credential *c = &record.credentials[i];

		memset(c->label, 'x', LABEL_SIZE - 1);
		c->data_len = CREDENTIAL_DATA_MAX;
		c->sealed_len = SEALED_MAX;
		/* One change may replace every active credential. */
		c->active_on_disk = i >= active && i < 2 * active;
		if (i >= active)
			credential_revoke(c, 1);
	}
	assert_int_equal(decode(encode(&record, data[0])), REASON_OK);
	assert_true(counters_encode(&record, slot));
}

static void write_counter(int fd, struct record *record, uint64_t counter, uint8_t *file)
{
	record->credentials[0].counter = counter;
	assert_true(counters_write(fd, record, SYNC_BOTH_COPIES));
	assert_int_equal(pread(fd, file, COUNTERS_FILE_LEN, 0), COUNTERS_FILE_LEN);
}

static uint64_t counter_in(const uint8_t *file, struct record *record)
{
	record->credentials[0].counter = 0;
	assert_true(counters_decode(file, record));
	return record->credentials[0].counter;
}

static void a_write_torn_at_any_offset_reads_as_before_or_after(void **state)
{
	CLEANUP(record_free) struct record record = {0};
	CLEANUP(fd_close) int fd = memfd_create("counters", 0);
	uint8_t torn[COUNTERS_FILE_LEN];

	(void)state;
	any_record(&record, 2);
	write_counter(fd, &record, 100, data[0]);
	write_counter(fd, &record, 101, data[1]);
	/* That was write 2, which goes to slot 0 first: the file changes from its start. */
	for (size_t at = 0; at <= COUNTERS_FILE_LEN; at++) {
		memcpy(torn, data[0], sizeof(torn));
		memcpy(torn, data[1], at);

		bool first_slot_whole = memcmp(torn, data[1], COUNTERS_SLOT_LEN) == 0;

		assert_int_equal(counter_in(torn, &record), first_slot_whole ? 101 : 100);
	}
}

static void damage_to_one_slot_brings_no_old_counter_back(void **state)
{
	CLEANUP(record_free) struct record record = {0};
	CLEANUP(fd_close) int fd = memfd_create("counters", 0);

	(void)state;
	any_record(&record, 1);
	for (uint64_t counter = 1; counter <= ROUNDS; counter++) {
		size_t at = any_below(COUNTERS_FILE_LEN);

		write_counter(fd, &record, counter, data[0]);
		data[0][at] ^= 1;
		assert_int_equal(counter_in(data[0], &record), counter);
	}
	data[0][0] ^= 2;
	data[0][COUNTERS_SLOT_LEN] ^= 2;
	assert_false(counters_decode(data[0], &record));
}

static void counters_must_be_this_users_and_cover_each_credential(void **state)
{
	CLEANUP(record_free) struct record record = {0};
	CLEANUP(fd_close) int fd = memfd_create("counters", 0);

	(void)state;
	any_record(&record, 1);
	write_counter(fd, &record, 1, data[0]);
	record.uid++;
	assert_false(counters_decode(data[0], &record));
	record.uid--;
	record.credentials[0].id++;
	assert_false(counters_decode(data[0], &record));
}

static void a_secret_opens_only_for_its_key_owner_id_and_kind(void **state)
{
	(void)state;
	for (int round = 0; round < ROUNDS; round++) {
		struct credential c = {.id = 7, .kind = KIND_TOTP};
		struct secret secret = {.len = 10 + any_below(SECRET_MAX - 9)};
		struct secret back;
		struct key key;

		any_bytes(&key, sizeof(key));
		any_bytes(secret.bytes, secret.len);
		assert_true(seal(&key, 1000, &secret, &c));
		assert_null(memmem(c.sealed, c.sealed_len, secret.bytes, 10));
		assert_true(unseal(&key, 1000, &c, &back));
		assert_int_equal(back.len, secret.len);
		assert_memory_equal(back.bytes, secret.bytes, secret.len);
		assert_false(unseal(&key, 1001, &c, &back));
		assert_false(unseal(&(struct key){{1}}, 1000, &c, &back));
		c.id += round % 3 == 0;
		c.kind += round % 3 == 1;
		c.sealed[any_below(c.sealed_len)] ^= (uint8_t)(round % 3 == 2);
		assert_false(unseal(&key, 1000, &c, &back));
	}
}

static enum reason spend(struct credential *set, const char *typed)
{
	struct answer answer = {0};
	struct match match = {0};

	assert_true(answer_set_code(&answer, typed));

	enum reason reason = factor_recovery.verify(
		&(struct verify_args){.answer = &answer, .credential = set}, &match);

	if (reason == REASON_PROVED)
		set->counter = match.counter;
	return reason;
}

static void each_recovery_code_works_once(void **state)
{
	CLEANUP(record_free) struct record record = {0};
	struct credential *set = NULL;
	struct recovery_codes codes;
	struct plain_credential draft;

	(void)state;
	assert_true(recovery_set_make(&draft, &codes));
	assert_int_equal(credential_add(&(struct auth_env){.wall_s = 1}, &record, &draft, &set),
			 REASON_OK);
	assert_int_equal(spend(set, "0000-0000-0000-0000"), REASON_WRONG_CODE);
	for (unsigned i = 0; i < RECOVERY_CODES; i++) {
		assert_int_equal(recovery_left(set), RECOVERY_CODES - i);
		assert_int_equal(spend(set, codes.codes[i]), REASON_PROVED);
		assert_int_equal(spend(set, codes.codes[i]), REASON_REUSED_CODE);
	}
	assert_false(credential_is_usable(set));
}

static void a_recovery_code_reads_the_same_however_it_is_copied_out(void **state)
{
	uint8_t printed[DIGEST_LEN];
	uint8_t copied[DIGEST_LEN];

	(void)state;
	assert_true(recovery_code_hash(NULL, "ab01-1cde-fghj-0kmn", printed));
	assert_true(recovery_code_hash(NULL, "ABOI lCDE FGHJoKMN ", copied));
	assert_memory_equal(printed, copied, DIGEST_LEN);
	assert_false(recovery_code_hash(NULL, "ab01-1cde-fghj-0km", copied));
}

static void new_recovery_codes_never_fill_the_history(void **state)
{
	CLEANUP(record_free) struct record record = {0};
	struct credential *set = NULL;
	struct recovery_codes codes;
	struct plain_credential draft;

	(void)state;
	for (int i = 0; i < HISTORY_MAX + 2; i++) {
		record_revoke_recovery(&record, 1);
		assert_true(recovery_set_make(&draft, &codes));
		assert_int_equal(
			credential_add(&(struct auth_env){.wall_s = 1}, &record, &draft, &set),
			REASON_OK);
	}
	assert_int_equal(record_count_active(&record, true), 1);
	assert_int_equal(spend(set, codes.codes[0]), REASON_PROVED);
}

static void the_wait_doubles_from_the_fifth_failure_up_to_an_hour(void **state)
{
	static const uint32_t waits_s[] = {0, 0, 0, 0, 30, 60, 120, 240, 480, 960, 1920};
	struct throttle throttle = {0};
	struct boot_time now = {.boot_ms = 5000};

	(void)state;
	for (size_t i = 0; i < GUESS_BUDGET; i++) {
		uint64_t wait_s = i < ARRAY_LEN(waits_s) ? waits_s[i] : 3600;

		assert_true(throttle_guesses_left(&throttle, &now) > 0);
		throttle_count(&throttle, &now, 1);
		assert_int_equal(throttle_wait_s(&throttle, &now), wait_s);
		now.boot_ms += wait_s * 1000;
		assert_int_equal(throttle_wait_s(&throttle, &now), 0);
	}
}

/* The guesser tries whenever it may, and the owner's successes keep ending the wait. */
static void a_year_of_guessing_has_odds_below_one_in_a_hundred(void **state)
{
	static const uint32_t odds[] = {300, 2100, 2101, 32 * 2100};
	const uint64_t year_ms = 365ULL * 24 * 60 * 60 * 1000;

	(void)state;
	for (size_t i = 0; i < ARRAY_LEN(odds); i++) {
		struct throttle throttle = {0};
		uint64_t guesses = 0;

		for (struct boot_time now = {0}; now.boot_ms <= year_ms; now.boot_ms += 60000) {
			if (throttle_guesses_left(&throttle, &now) > 0) {
				throttle_count(&throttle, &now, throttle_cost(odds[i]));
				guesses++;
			}
			throttle_forgive(&throttle, &now, 0);
		}
		if (throttle_cost(odds[i]) == 1)
			assert_int_equal(guesses, GUESS_BUDGET + 365);
		/* The last guess may overdraw the budget. Later ones wait for that. */
		assert_true((guesses - 1) * odds[i] < 1000000);
	}
}

static void a_reboot_restores_no_guess(void **state)
{
	struct throttle throttle = {0};
	struct boot_time now = {.boot_ms = 50ULL * THROTTLE_REFILL_S * 1000};

	(void)state;
	throttle_count(&throttle, &now, GUESS_BUDGET);
	assert_int_equal(throttle_guesses_left(&throttle, &(struct boot_time){{1}, 1000}), 0);
	now = (struct boot_time){{1}, THROTTLE_REFILL_S * 1000ULL};
	assert_int_equal(throttle_guesses_left(&throttle, &now), 1);
}

static void a_wait_is_neither_lengthened_by_guesses_nor_ended_by_a_reboot(void **state)
{
	struct throttle throttle = {.failures = 5, .last.boot_ms = 900000};

	(void)state;
	throttle_count(&throttle, &(struct boot_time){.boot_ms = 910000}, 1);
	assert_int_equal(throttle.failures, 5);
	assert_int_equal(throttle_wait_s(&throttle, &(struct boot_time){.boot_ms = 910000}), 20);
	assert_int_equal(throttle_wait_s(&throttle, &(struct boot_time){{1}, 12000}), 18);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_record_round_trips),
		cmocka_unit_test(a_record_cut_or_changed_anywhere_is_damaged),
		cmocka_unit_test(the_fullest_record_fits_both_files),
		cmocka_unit_test(a_write_torn_at_any_offset_reads_as_before_or_after),
		cmocka_unit_test(damage_to_one_slot_brings_no_old_counter_back),
		cmocka_unit_test(counters_must_be_this_users_and_cover_each_credential),
		cmocka_unit_test(a_secret_opens_only_for_its_key_owner_id_and_kind),
		cmocka_unit_test(each_recovery_code_works_once),
		cmocka_unit_test(a_recovery_code_reads_the_same_however_it_is_copied_out),
		cmocka_unit_test(new_recovery_codes_never_fill_the_history),
		cmocka_unit_test(the_wait_doubles_from_the_fifth_failure_up_to_an_hour),
		cmocka_unit_test(a_year_of_guessing_has_odds_below_one_in_a_hundred),
		cmocka_unit_test(a_reboot_restores_no_guess),
		cmocka_unit_test(a_wait_is_neither_lengthened_by_guesses_nor_ended_by_a_reboot),
	};

	return cmocka_run_group_tests_name("store", tests, NULL, NULL);
}
