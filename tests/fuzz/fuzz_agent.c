/* An SSH agent's replies, with the keys and signatures inside them. */
#include "fuzz.h"

#include "factors/ssh/agent.h"
#include "factors/ssh/signature.h"

static void read_listing(struct reader reply)
{
	static struct agent_keys keys;
	struct fido2_key key;

	if (agent_parse_listing(reply, &keys) != AGENT_OK)
		return;
	REQUIRE(keys.count <= AGENT_KEYS_MAX);
	for (size_t i = 0; i < keys.count; i++) {
		if (ssh_key_from_blob(keys.keys[i].blob, &key) == SSH_KEY_HARDWARE)
			REQUIRE(fido2_key_is_valid(&key));
	}
}

static void read_signature(struct reader reply, enum fido2_algorithm algorithm, size_t key_len)
{
	struct fido2_key key = {.algorithm = algorithm, .rp_id = "ssh:", .public_key_len = key_len};
	struct reader signature;
	struct assertion assertion;

	if (agent_parse_signature(reply, &signature) == AGENT_OK &&
	    ssh_signature_parse(signature, &key, "data", 4, &assertion))
		REQUIRE(assertion.signature_len <= sizeof(assertion.signature));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	CLEANUP(string_free) char *text = text_of(data, size);
	struct fido2_key key;

	read_listing(reader_on(data, size));
	read_signature(reader_on(data, size), FIDO2_ES256, 64);
	read_signature(reader_on(data, size), FIDO2_EDDSA, 32);
	if (ssh_key_from_text(text, &key) == SSH_KEY_HARDWARE)
		REQUIRE(fido2_key_is_valid(&key));
	return 0;
}
