#include "factors/yubico/otp.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

/* Made by ykgenerate for this slot, at session 0x13 and use 0x11. */
#define TOKEN     "rkkvlkienbjgecnftvhjlcnngjfgnive"
#define PUBLIC_ID "vvccbdefghij"

static const struct yubico_slot slot = {
	{0xec, 0xde, 0x18, 0xdb, 0xe7, 0x6f, 0xbd, 0x0c, 0x33, 0x33, 0x0f, 0x1c, 0x35, 0x48, 0x71,
	 0xdb},
	{0x87, 0x92, 0xeb, 0xfe, 0x26, 0xcc},
};

static uint32_t serial_of(const char *typed)
{
	uint32_t serial = 0;

	assert_true(yubico_otp_is_plausible(typed));
	assert_true(yubico_otp_open(typed, &slot, &serial));
	return serial;
}

static void public_id_of_any_length_is_ignored(void **state)
{
	(void)state;
	assert_int_equal(serial_of(TOKEN), 0x1311);
	assert_int_equal(serial_of(PUBLIC_ID TOKEN), 0x1311);
	assert_int_equal(serial_of(TOKEN TOKEN), 0x1311);
}

static void layout_and_caps_lock_do_not_matter(void **state)
{
	static const char *const typed[] = {
		"RKKVLKIENBJGECNFTVHJLCNNGJFGNIVE",
		"pttkntc.bxhi.jbuykdhnjbbihuibck.", /* Dvorak */
		"PTTKNTC.BXHI.JBUYKDHNJBBIHUIBCK.",
		"peevieufkbndfcktgvhnickkdntdkuvf", /* Colemak */
		"lrfjbtejidjhkilnrjebhclvkdlelugt", /* With the counter's Caps Lock bit. */
	};

	(void)state;
	for (size_t i = 0; i < ARRAY_LEN(typed); i++)
		assert_int_equal(serial_of(typed[i]), 0x1311);
}

static void new_session_outranks_any_use(void **state)
{
	(void)state;
	assert_int_equal(serial_of("durdhknhkerldnbgudeiklkirtrfrntk"), 0x1400);
}

static void wrong_aes_key_or_private_id_is_refused(void **state)
{
	struct yubico_slot other_key = slot;
	struct yubico_slot other_id = slot;
	uint32_t serial = 0;

	(void)state;
	other_key.aes_key[15] ^= 1;
	other_id.private_id[5] ^= 1;
	assert_false(yubico_otp_open(TOKEN, &other_key, &serial));
	assert_false(yubico_otp_open(TOKEN, &other_id, &serial));
}

static void wrong_crc_is_refused(void **state)
{
	uint32_t serial = 0;

	(void)state;
	/* The right key and private id, and one bit of the CRC changed. */
	assert_false(yubico_otp_open("tgrkuvhefbdvbktthbvfjiinerfhllhf", &slot, &serial));
}

static void wrong_length_or_alphabet_is_not_an_otp(void **state)
{
	static const char *const typed[] = {
		"",           "123456",          &TOKEN[2], ("c" TOKEN), ("cc" TOKEN TOKEN),
		("az" TOKEN), ("\xc3\xa9" TOKEN)};
	uint32_t serial = 0;

	(void)state;
	for (size_t i = 0; i < ARRAY_LEN(typed); i++) {
		assert_false(yubico_otp_is_plausible(typed[i]));
		assert_false(yubico_otp_open(typed[i], &slot, &serial));
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(public_id_of_any_length_is_ignored),
		cmocka_unit_test(layout_and_caps_lock_do_not_matter),
		cmocka_unit_test(new_session_outranks_any_use),
		cmocka_unit_test(wrong_aes_key_or_private_id_is_refused),
		cmocka_unit_test(wrong_crc_is_refused),
		cmocka_unit_test(wrong_length_or_alphabet_is_not_an_otp),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
