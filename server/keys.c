#include "keys.h"

#include "api/api.h"
#include "base/file.h"
#include "base/text.h"
#include "files.h"
#include "log.h"

void keys_wipe(struct keys *keys)
{
	explicit_bzero(keys, sizeof(*keys));
}

bool key_create(int dir, const char *name)
{
	CLEANUP(key_wipe) struct key key = {0};
	CLEANUP(typed_wipe) char text[ANSWER_SIZE] = "";

	if (!random_fill(key.bytes, sizeof(key.bytes)))
		return log_error("The kernel gave no random bytes.");
	hex_encode(key.bytes, sizeof(key.bytes), text);
	message_append(text, sizeof(text), "\n");
	return server_file_write(dir, name, text, strlen(text), false);
}

static bool key_read(int dir, const char *name, struct key *out)
{
	CLEANUP(growbuf_free) struct growbuf text = {0};
	size_t len = 0;

	if (!server_file_read(dir, name, &text))
		return false;
	if (text.len == 0 ||
	    !hex_decode(text_trim(text.data), out->bytes, sizeof(out->bytes), &len) ||
	    len != sizeof(out->bytes))
		return log_error("%s is not 64 hex digits. Copy it again from another server.",
				 name);
	return true;
}

const char *seal_key_name(uint32_t number, char out[KEY_NAME_SIZE])
{
	message_format(out, KEY_NAME_SIZE, "seal-%u.key", number);
	return out;
}

/* 0 for any other file. */
static uint32_t seal_key_number(const char *name)
{
	char digits[KEY_NAME_SIZE];
	uint64_t number = 0;

	if (!string_starts(name, "seal-") || !string_ends(name, ".key") ||
	    !string_copy(digits, sizeof(digits), name + strlen("seal-")))
		return 0;
	*strrchr(digits, '.') = '\0';
	return number_parse(digits, INT32_MAX, &number) ? (uint32_t)number : 0;
}

bool keys_load(int dir, struct keys *out)
{
	CLEANUP(dir_close) DIR *list = dir_list(dir);

	*out = (struct keys){0};
	for (const struct dirent *entry = NULL; list && (entry = readdir(list));) {
		uint32_t number = seal_key_number(entry->d_name);

		if (number == 0)
			continue;
		if (out->seal_count == SEAL_KEYS_MAX)
			return log_error("There are more than %d sealing keys. Run `stepup-server "
					 "reseal`, and move the old ones away.",
					 SEAL_KEYS_MAX);
		out->seals[out->seal_count].number = number;
		if (!key_read(dir, entry->d_name, &out->seals[out->seal_count++].key))
			return false;
	}
	return key_read(dir, FLEET_KEY_NAME, &out->fleet);
}

const struct key *keys_seal(const struct keys *keys, int64_t number)
{
	for (size_t i = 0; i < keys->seal_count; i++) {
		if (keys->seals[i].number == number)
			return &keys->seals[i].key;
	}
	return NULL;
}

uint32_t keys_newest_seal(const struct keys *keys)
{
	uint32_t newest = 0;

	for (size_t i = 0; i < keys->seal_count; i++) {
		if (keys->seals[i].number > newest)
			newest = keys->seals[i].number;
	}
	return newest;
}

void keys_derive(const struct keys *keys, const char *purpose, const void *data, size_t len,
		 uint8_t out[DIGEST_LEN])
{
	CLEANUP(key_wipe) struct key subkey = {0};

	digest(&keys->fleet, purpose, strlen(purpose), subkey.bytes);
	digest(&subkey, data, len, out);
}

bool keys_check_value(const struct keys *keys, int64_t seal, uint8_t out[DIGEST_LEN])
{
	const struct key *key = keys_seal(keys, seal);

	if (key)
		keys_derive(keys, "check", key->bytes, sizeof(key->bytes), out);
	return key != NULL;
}

bool keys_match(const struct keys *keys, int64_t seal, struct reader stored)
{
	uint8_t check[DIGEST_LEN];

	return keys_check_value(keys, seal, check) && stored.left == DIGEST_LEN &&
	       secrets_equal(stored.data, check, DIGEST_LEN);
}

static void derive_for_set(const struct keys *keys, const char *purpose, const char *host,
			   uint32_t set, uint8_t out[DIGEST_LEN])
{
	uint8_t data[API_HOST_SIZE + 8];
	struct writer w = writer_on(data, sizeof(data));

	put_u32(&w, set);
	put_string(&w, host);
	keys_derive(keys, purpose, data, w.len, out);
}

uint32_t keys_rescue_id(const struct keys *keys, const char *host, uint32_t set)
{
	uint8_t bytes[DIGEST_LEN] = {0};
	struct reader r = reader_on(bytes, sizeof(bytes));

	derive_for_set(keys, "rescue id", host, set, bytes);
	return get_u32(&r) | 1;
}

bool keys_rescue_codes(const struct keys *keys, const char *host, uint32_t set,
		       struct plain_credential *hashes, struct recovery_codes *codes)
{
	CLEANUP(key_wipe) struct key seed = {0};

	derive_for_set(keys, "rescue codes", host, set, seed.bytes);
	return recovery_set_derive(&seed, hashes, codes);
}
