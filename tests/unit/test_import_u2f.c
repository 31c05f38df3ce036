#include "import_support.h"

#include <nettle/base64.h>

/* The parser leaves it to the helper to check that a public key is a point on its curve. */
#define HEX32   "000102030405060708090a0b0c0d0e0f101112131415161718191A1B1C1D1E1F"
#define OLD     "-_-_AQ,04" HEX32 HEX32
#define ZEROS42 "AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA"
#define ES256   ZEROS42 ZEROS42 "AA==,es256"
#define EDDSA   ZEROS42 "A=,EdDSA"
#define RS256   ZEROS42 ZEROS42 ZEROS42 ZEROS42 ZEROS42 ZEROS42 ZEROS42 ZEROS42 "AAAAAAAAAA==,rs256"
#define NEW     "+/+/AQ==," ES256 ",+presence"
#define HANDLE  "\xfb\xff\xbf\x01"

static void parse(const char *arguments, const char *text)
{
	parse_as(&u2f_peer, NULL, arguments, text);
}

static struct fido2_key key_at(size_t n)
{
	const struct plain_credential *plain = &offer_at(n)->plain;
	struct reader r = reader_on(plain->data, plain->data_len);
	struct fido2_key key;

	get_fido2_key(&r, &key);
	assert_true(reader_done(&r));
	return key;
}

static void old_key_takes_the_appid_and_new_key_the_origin(void **state)
{
	(void)state;
	parse("origin=pam://o appid=pam://a", "alice:" OLD ":" NEW);
	assert_string_equal(summary(), "alice:1:fido2 alice:1:fido2");
	assert_string_equal(key_at(0).rp_id, "pam://a");
	assert_string_equal(key_at(1).rp_id, "pam://o");
	assert_int_equal(key_at(0).public_key[63], 0x1f);
	for (size_t i = 0; i < 2; i++) {
		assert_int_equal(key_at(i).handle_len, 4);
		assert_memory_equal(key_at(i).handle, HANDLE, 4);
	}
}

static void appid_defaults_to_the_origin_and_that_to_the_host(void **state)
{
	(void)state;
	parse("origin=pam://o", "alice:" OLD);
	assert_string_equal(key_at(0).rp_id, "pam://o");
	parse("", "alice:" OLD);
	assert_string_equal(key_at(0).rp_id, "pam://host");
}

static void every_type_is_read_and_a_resident_key_has_no_handle(void **state)
{
	(void)state;
	parse("", "alice:AQ==," EDDSA ",+presence:AQ==," RS256 ",+presence:*," ES256 ",+presence");
	assert_int_equal(key_at(0).algorithm, FIDO2_EDDSA);
	assert_int_equal(key_at(1).algorithm, FIDO2_RS256);
	assert_int_equal(key_at(2).algorithm, FIDO2_ES256);
	assert_int_equal(key_at(2).handle_len, 0);
}

static void pin_is_needed_if_the_key_or_the_pam_line_says_so(void **state)
{
	(void)state;
	parse("pinverification=0", "alice:" NEW ":" NEW "+pin:" NEW "+verification");
	assert_false(key_at(0).needs_verification);
	assert_true(key_at(1).needs_verification);
	assert_true(key_at(2).needs_verification);
	parse("pinverification=1", "alice:" OLD);
	assert_true(key_at(0).needs_verification);
	parse("userverification=01 pinverification=0 userverification=", "alice:" NEW);
	assert_true(key_at(0).needs_verification);
	parse("pinverification=1 pinverification=0", "alice:" NEW);
	assert_false(key_at(0).needs_verification);
}

static void key_that_needed_no_touch_is_pointed_out(void **state)
{
	(void)state;
	parse("", "alice:AQ==," ES256 ",\nbob:AQ==," ES256);
	assert_string_equal(summary(), "alice:1:fido2 alice:1:note bob:2:fido2 bob:2:note");
}

static void manual_mode_is_pointed_out(void **state)
{
	(void)state;
	parse("manual", "alice:" NEW);
	assert_string_equal(summary(), "alice:1:fido2 :0:note");
}

static void only_the_last_line_of_a_user_counts(void **state)
{
	(void)state;
	parse("", "alice:" OLD "\nbob:" NEW "\nalice:" NEW "\nbob:\n");
	assert_string_equal(summary(),
			    "alice:1:superseded alice:3:fido2 bob:2:superseded bob:4:note");
}

static void untidy_file_reads_like_a_clean_one(void **state)
{
	(void)state;
	parse("", "\xef\xbb\xbf#bob:" NEW "\r\n\r\nalice::" OLD " : " NEW "alice:" NEW ": \r\n");
	assert_string_equal(summary(), "alice:3:fido2 alice:3:fido2 alice:3:fido2");
}

static void malformed_key_ends_its_line_and_no_other(void **state)
{
	const char *const keys[] = {"AQ==",
				    "AQ==,04" HEX32,
				    "AQ==,05" HEX32 HEX32,
				    "A!," ES256,
				    "AQ==,AAAA,es256,+presence",
				    "AQ==," ZEROS42 "A=,es384",
				    "AQ=A," ES256};
	char text[1024];

	(void)state;
	for (size_t i = 0; i < ARRAY_LEN(keys); i++) {
		message_format(text, sizeof(text), "alice:" NEW ":%s:" OLD "\nbob:" NEW, keys[i]);
		parse("", text);
		assert_string_equal(summary(), "alice:1:fido2 alice:1:bad_line bob:2:fido2");
	}
	parse("", ":" NEW "\n" NEW "\nbob:" NEW);
	assert_string_equal(summary(), ":1:bad_line :2:bad_line bob:3:fido2");
}

static void file_of_a_user_speaks_for_no_one_else(void **state)
{
	(void)state;
	parse_as(&u2f_peer, "bob", "", "root:" NEW "\nbob:" NEW);
	assert_string_equal(summary(), "bob:2:fido2 root:1:not_owner");
}

static void arguments_move_the_file(void **state)
{
	(void)state;
	assert_string_equal(line_with(&u2f_peer, "cue").path, "${HOME}/.config/Yubico/u2f_keys");
	assert_string_equal(line_with(&u2f_peer, "sshformat").path, "${HOME}/.ssh/id_ecdsa_sk");
	assert_string_equal(line_with(&u2f_peer, "authfile=.keys").path, "${HOME}/.keys");
	assert_string_equal(line_with(&u2f_peer, "authfile=/etc/%u").path, "/etc/%u");
	assert_string_equal(line_with(&u2f_peer, "authfile=/etc/%u expand").path, "/etc/${USER}");
}

static void parse_ssh_key(const char *cipher, const char *type, uint8_t flags, size_t cut)
{
	uint8_t inner[256];
	uint8_t outer[512];
	struct writer private_part = writer_on(inner, sizeof(inner));
	struct writer file = writer_on(outer, sizeof(outer));
	char body[1024] = "";
	char text[1200];

	put_u64(&private_part, 0x0102030401020304);
	put_string(&private_part, type);
	put_blob(&private_part, HEX32, 32);
	put_string(&private_part, "ssh:work");
	put_u8(&private_part, flags);
	put_string(&private_part, HANDLE);
	put_string(&private_part, "");
	put_string(&private_part, "a comment");
	put_bytes(&private_part, "\1\2", 2);
	put_bytes(&file, "openssh-key-v1", sizeof("openssh-key-v1"));
	put_string(&file, cipher);
	put_string(&file, "none");
	put_string(&file, "");
	put_u32(&file, 1);
	put_string(&file, "public");
	put_blob(&file, inner, private_part.len);
	base64_encode_raw(body, file.len - cut, outer);
	message_format(text, sizeof(text), "-----BEGIN %s-----\r\n%s\r\n-----END %s-----",
		       "OPENSSH PRIVATE KEY", body, "OPENSSH PRIVATE KEY");
	parse_as(&u2f_peer, "alice", "sshformat", text);
}

static void ssh_key_brings_its_own_relying_party_and_flags(void **state)
{
	(void)state;
	parse_ssh_key("none", "sk-ssh-ed25519@openssh.com", 0x05, 0);
	assert_string_equal(summary(), "alice:1:fido2");
	assert_string_equal(key_at(0).rp_id, "ssh:work");
	assert_memory_equal(key_at(0).handle, HANDLE, 4);
	assert_true(key_at(0).needs_verification);
	assert_true(parsed.inputs->still_needed);
	parse_ssh_key("none", "sk-ssh-ed25519@openssh.com", 0, 0);
	assert_string_equal(summary(), "alice:1:fido2 alice:1:note");
}

static void ssh_key_in_software_or_locked_or_cut_short_is_refused(void **state)
{
	(void)state;
	parse_ssh_key("none", "ssh-ed25519", 1, 0);
	assert_non_null(strstr(parsed.items[0].message, "not on a security key"));
	parse_ssh_key("aes256-ctr", "sk-ssh-ed25519@openssh.com", 1, 0);
	assert_non_null(strstr(parsed.items[0].message, "passphrase"));
	for (size_t cut = 1; cut < 150; cut++) {
		parse_ssh_key("none", "sk-ssh-ed25519@openssh.com", 1, cut);
		assert_string_equal(summary(), "alice:1:bad_file");
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		PARSER_TEST(old_key_takes_the_appid_and_new_key_the_origin),
		PARSER_TEST(appid_defaults_to_the_origin_and_that_to_the_host),
		PARSER_TEST(every_type_is_read_and_a_resident_key_has_no_handle),
		PARSER_TEST(pin_is_needed_if_the_key_or_the_pam_line_says_so),
		PARSER_TEST(key_that_needed_no_touch_is_pointed_out),
		PARSER_TEST(manual_mode_is_pointed_out),
		PARSER_TEST(only_the_last_line_of_a_user_counts),
		PARSER_TEST(untidy_file_reads_like_a_clean_one),
		PARSER_TEST(malformed_key_ends_its_line_and_no_other),
		PARSER_TEST(file_of_a_user_speaks_for_no_one_else),
		PARSER_TEST(arguments_move_the_file),
		PARSER_TEST(ssh_key_brings_its_own_relying_party_and_flags),
		PARSER_TEST(ssh_key_in_software_or_locked_or_cut_short_is_refused),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
