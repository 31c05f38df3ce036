/* pam_u2f's `sshformat`: an OpenSSH private key file of an sk- type. See OpenSSH's PROTOCOL.key. */
#include "credential/sk_key.h"
#include "peer.h"

#include <string.h>

#define BEGIN "-----BEGIN OPENSSH PRIVATE KEY-----"
#define END   "-----END OPENSSH PRIVATE KEY-----"
#define MAGIC "openssh-key-v1"

#define DAMAGED "This is not a whole OpenSSH private key file. Put the original back."

enum {
	ARMOR_MAX = 8192, /* pam_u2f's own limit. */
	WORD_SIZE = 64,
	FLAG_PRESENCE = 0x01,
	FLAG_VERIFICATION = 0x04,
};

/* It may be an ordinary private key, named by mistake. */
struct armor {
	char text[ARMOR_MAX + 1];
	uint8_t bytes[ARMOR_MAX];
	size_t len;
};

static void armor_wipe(struct armor *armor)
{
	explicit_bzero(armor, sizeof(*armor));
}

static bool read_armor(struct location *at, struct lines *lines, struct armor *armor)
{
	struct writer w = writer_on(armor->text, ARMOR_MAX);
	const char *line = NULL;

	while ((line = lines_next(lines)) && strcmp(line, BEGIN) != 0)
		continue;
	at->line = line ? lines->number : 0;
	while ((line = lines_next(lines)) && strcmp(line, END) != 0)
		put_bytes(&w, line, strlen(line));
	return line && writer_ok(&w) &&
	       u2f_base64(armor->text, armor->bytes, sizeof(armor->bytes), &armor->len);
}

/* Returns NULL, or what is wrong. */
static const char *read_private(struct reader r, struct fido2_key *key, uint8_t *flags)
{
	char word[WORD_SIZE];
	uint32_t check = get_u32(&r);

	reader_require(&r, get_u32(&r) == check);
	get_string(&r, word, sizeof(word));
	if (strcmp(word, SK_ECDSA_NAME) == 0)
		key->algorithm = FIDO2_ES256;
	else if (strcmp(word, SK_ED25519_NAME) == 0)
		key->algorithm = FIDO2_EDDSA;
	else if (!r.failed)
		return "This SSH key is not on a security key. Use one made with `ssh-keygen -t "
		       "ecdsa-sk` or `-t ed25519-sk`.";
	get_sk_public_key(&r, key);
	*flags = get_u8(&r);
	key->handle_len = get_blob(&r, key->handle, sizeof(key->handle));
	(void)get_nested(&r); /* Reserved. */
	(void)get_nested(&r); /* The comment. */
	for (uint8_t padding = 1; r.left > 0 && !r.failed; padding++)
		reader_require(&r, get_u8(&r) == padding);
	return reader_done(&r) ? NULL : DAMAGED;
}

static const char *read_key(struct reader r, struct fido2_key *key, uint8_t *flags)
{
	char magic[sizeof(MAGIC)];
	char cipher[WORD_SIZE];

	get_bytes(&r, magic, sizeof(magic));
	reader_require(&r, memcmp(magic, MAGIC, sizeof(magic)) == 0);
	get_string(&r, cipher, sizeof(cipher));
	if (!r.failed && strcmp(cipher, "none") != 0)
		return "This SSH key has a passphrase, so pam_u2f cannot read it either. Use "
		       "`stepupctl enroll ssh-key` instead.";
	(void)get_nested(&r); /* The key derivation's name and options. */
	(void)get_nested(&r);
	reader_require(&r, get_u32(&r) == 1);
	(void)get_nested(&r); /* The public key, which the private part repeats. */

	struct reader private_part = get_nested(&r);

	return reader_done(&r) ? read_private(private_part, key, flags) : DAMAGED;
}

void u2f_ssh_parse(struct location at, const struct parse_options *options, struct lines *lines)
{
	CLEANUP(armor_wipe) struct armor armor = {0};
	struct fido2_key key = {0};
	uint8_t flags = 0;
	const char *problem = read_armor(&at, lines, &armor)
				      ? read_key(reader_on(armor.bytes, armor.len), &key, &flags)
				      : DAMAGED;

	at.input->still_needed = true; /* ssh uses it too. */
	if (!problem && !at.user)
		problem = "An SSH key does not say whose it is. Name the user with --user.";
	if (problem) {
		item_report(&at, OUTCOME_BAD_FILE, "%s", problem);
		return;
	}
	key.needs_verification = options->line->needs_verification || (flags & FLAG_VERIFICATION);
	u2f_add_key(&at, &key, flags & FLAG_PRESENCE);
}
