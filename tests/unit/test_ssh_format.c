#include "base/text.h"
#include "factors/ssh/signature.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

/* Signed by `ssh-keygen -Y sign -n pam_stepup -O hashalg=sha256` over "challenge", at count 42. */
static const char ecdsa_key[] =
	"sk-ecdsa-sha2-nistp256@openssh.com AAAAInNrLWVjZHNhLXNoYTItbmlzdHAyNTZAb3BlbnNzaC5jb20AA"
	"AAIbmlzdHAyNTYAAABBBBJt/Shznlurxb3CO5KzO0ImecyDHFyl+RQVyYwu+BTwWZmQxr5YAmXirjJl76NXx24uu"
	"PR4QhfdLl5agG+zNgUAAAAEc3NoOg==";
static const char ecdsa_signature[] =
	"00000022736b2d65636473612d736861322d6e69737470323536406f70656e7373682e636f6d0000004a0000"
	"0021008c9bd1914cb44b8db556d9fb211402aa51bb97a32e9ce1829298b4eb208c554a0000002100dd081712"
	"7606204eefbc23a5fc4fa88d0de05368bbeba1c31671fb2e436afd92010000002a";
static const char ed25519_key[] =
	"sk-ssh-ed25519@openssh.com AAAAGnNrLXNzaC1lZDI1NTE5QG9wZW5zc2guY29tAAAAIBBe50Ey4xJqdG07H"
	"yXjUeQa2Uwwi+luZbuQhUiB5AsKAAAABHNzaDo=";
static const char ed25519_signature[] =
	"0000001a736b2d7373682d65643235353139406f70656e7373682e636f6d0000004066f0465fe66ab9595dfe"
	"9bddc065451d5f4870e160f1eaa31fa8fd818da3aa2e25efc5de17df120c4ef8360bb3f5499a1dec8cb4560e"
	"9050f77a8e1c658e6408010000002a";
static const char ed25519_certificate[] =
	"sk-ssh-ed25519-cert-v01@openssh.com AAAAI3NrLXNzaC1lZDI1NTE5LWNlcnQtdjAxQG9wZW5zc2guY29t"
	"AAAAIGPZBH+Tgs0v0qnvMXZBqilkk3YsPZku4W+NV0RBALvoAAAAIBBe50Ey4xJqdG07HyXjUeQa2Uwwi+luZbuQ"
	"hUiB5AsKAAAABHNzaDoAAAAAAAAAAAAAAAEAAAABeAAAAAAAAAAAAAAAAP//////////AAAAAAAAAAAAAAAAAAAA"
	"MwAAAAtzc2gtZWQyNTUxOQAAACAlbxBrKFXPPpey0OyUUd20NfkfnYw1fO/n0u3RDmdEzgAAAFMAAAALc3NoLWVk"
	"MjU1MTkAAABAqnrKJnZp8wBRPPukkCaTmA7xE7SiaW4QU/5ibM9EvvjKHAN0vyqaTdgV4PkkBojRrQM8f1c47/zE"
	"9l6rDHHeCQ==";
static const char software_key[] =
	"ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAICVvEGsoVc8+l7LQ7JRR3bQ1+R+djDV87+fS7dEOZ0TO";

static const char *const vectors[][2] = {
	{ecdsa_key, ecdsa_signature},
	{ed25519_key, ed25519_signature},
};

struct signature {
	uint8_t bytes[256];
	size_t len;
};

static struct fido2_key key_from(const char *text)
{
	struct fido2_key key;

	assert_int_equal(ssh_key_from_text(text, &key), SSH_KEY_HARDWARE);
	return key;
}

static struct signature signature_from(const char *hex)
{
	struct signature signature = {0};

	assert_true(hex_decode(hex, signature.bytes, sizeof(signature.bytes), &signature.len));
	return signature;
}

static bool verifies(const struct signature *signature, const struct fido2_key *key,
		     const char *message, struct claims *claims)
{
	uint8_t data[SSHSIG_MAX];
	struct writer w = writer_on(data, sizeof(data));
	struct assertion assertion;

	put_sshsig(&w, message, strlen(message));
	assert_true(writer_ok(&w));
	return ssh_signature_parse(reader_on(signature->bytes, signature->len), key, data, w.len,
				   &assertion) &&
	       assertion_verify(&assertion, key, claims);
}

static void openssh_signature_verifies_and_gives_its_claims(void **state)
{
	(void)state;
	for (size_t i = 0; i < ARRAY_LEN(vectors); i++) {
		struct fido2_key key = key_from(vectors[i][0]);
		struct signature signature = signature_from(vectors[i][1]);
		struct claims claims = {0};

		assert_true(verifies(&signature, &key, "challenge", &claims));
		assert_true(claims.present);
		assert_false(claims.verified);
		assert_int_equal(claims.count, 42);
	}
}

static void signature_fits_no_other_challenge_key_or_application(void **state)
{
	(void)state;
	for (size_t i = 0; i < ARRAY_LEN(vectors); i++) {
		struct fido2_key key = key_from(vectors[i][0]);
		struct fido2_key other = key_from(vectors[1 - i][0]);
		struct signature signature = signature_from(vectors[i][1]);
		struct claims claims;

		assert_false(verifies(&signature, &key, "another", &claims));
		assert_false(verifies(&signature, &other, "challenge", &claims));
		assert_true(string_copy(key.rp_id, sizeof(key.rp_id), "ssh:other"));
		assert_false(verifies(&signature, &key, "challenge", &claims));
	}
}

static void changed_cut_or_extended_signature_is_refused(void **state)
{
	(void)state;
	for (size_t i = 0; i < ARRAY_LEN(vectors); i++) {
		struct fido2_key key = key_from(vectors[i][0]);
		struct signature good = signature_from(vectors[i][1]);
		struct claims claims;

		for (size_t at = 0; at < good.len; at++) {
			struct signature changed = good;
			struct signature cut = good;

			changed.bytes[at] ^= 0x04; /* In the flags, that claims a PIN. */
			cut.len = at;
			assert_false(verifies(&changed, &key, "challenge", &claims));
			assert_false(verifies(&cut, &key, "challenge", &claims));
		}
		good.len++;
		assert_false(verifies(&good, &key, "challenge", &claims));
	}
}

static void key_file_reads_the_same_however_it_was_saved(void **state)
{
	static const char *const around[][2] = {
		{"", "\n"}, {"\xef\xbb\xbf", "\r\n"}, {"\n  ", " a comment\r\n\r\n"}};
	struct fido2_key clean = key_from(ecdsa_key);

	(void)state;
	assert_string_equal(clean.rp_id, "ssh:");
	for (size_t i = 0; i < ARRAY_LEN(around); i++) {
		char text[512];

		message_format(text, sizeof(text), "%s%s%s", around[i][0], ecdsa_key, around[i][1]);

		struct fido2_key key = key_from(text);

		assert_true(fido2_key_same(&key, &clean));
	}
}

static void certificate_gives_the_key_inside(void **state)
{
	struct fido2_key certified = key_from(ed25519_certificate);
	struct fido2_key plain = key_from(ed25519_key);

	(void)state;
	assert_true(fido2_key_same(&certified, &plain));
	assert_string_equal(certified.rp_id, plain.rp_id);
}

static void software_key_is_known_by_its_blob_not_its_name(void **state)
{
	struct fido2_key key;
	char disguised[256];

	(void)state;
	message_format(disguised, sizeof(disguised), "sk-ssh-ed25519@openssh.com%s",
		       strchr(software_key, ' '));
	assert_int_equal(ssh_key_from_text(software_key, &key), SSH_KEY_ORDINARY);
	assert_int_equal(ssh_key_from_text(disguised, &key), SSH_KEY_ORDINARY);
}

static void cut_or_oversized_key_is_malformed(void **state)
{
	static char text[2 * SSH_BLOB_MAX];
	struct fido2_key key;

	(void)state;
	for (int len = 0; len < (int)strlen(ecdsa_key); len++) {
		message_format(text, sizeof(text), "%.*s", len, ecdsa_key);
		assert_int_equal(ssh_key_from_text(text, &key), SSH_KEY_MALFORMED);
	}
	memset(text, 'A', sizeof(text) - 1);
	text[2] = ' ';
	assert_int_equal(ssh_key_from_text(text, &key), SSH_KEY_MALFORMED);
}

static void count_must_grow_unless_it_has_always_been_zero(void **state)
{
	(void)state;
	assert_true(assertion_count_grew(0, 0));
	assert_true(assertion_count_grew(0, 1));
	assert_true(assertion_count_grew(7, 8));
	assert_false(assertion_count_grew(7, 7));
	assert_false(assertion_count_grew(7, 6));
	assert_false(assertion_count_grew(7, 0));
	assert_false(assertion_count_grew(UINT32_MAX, 0));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(openssh_signature_verifies_and_gives_its_claims),
		cmocka_unit_test(signature_fits_no_other_challenge_key_or_application),
		cmocka_unit_test(changed_cut_or_extended_signature_is_refused),
		cmocka_unit_test(key_file_reads_the_same_however_it_was_saved),
		cmocka_unit_test(certificate_gives_the_key_inside),
		cmocka_unit_test(software_key_is_known_by_its_blob_not_its_name),
		cmocka_unit_test(cut_or_oversized_key_is_malformed),
		cmocka_unit_test(count_must_grow_unless_it_has_always_been_zero),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
