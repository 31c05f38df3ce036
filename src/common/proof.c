#include "common/proof.h"

#include "base/text.h"

#include <string.h>
#include <strings.h>

#define SEPARATORS " \t,"

static const struct {
	const char *name;
	unsigned factor;
} kinds[KIND_COUNT] = {
	[KIND_NONE] = {"", 0},
	[KIND_TOTP] = {"totp", FACTOR_TOTP},
	[KIND_RECOVERY] = {"recovery", FACTOR_RECOVERY},
	[KIND_FIDO2] = {"fido2", FACTOR_FIDO2},
	[KIND_SSH_KEY] = {"ssh-key", FACTOR_FIDO2},
	[KIND_YUBIKEY] = {"yubikey", FACTOR_YUBIKEY},
	[KIND_HOTP] = {"hotp", FACTOR_TOTP},
	[KIND_SCRATCH] = {"scratch", FACTOR_RECOVERY},
};

static const char *const factor_names[] = {"totp", "fido2", "yubikey", "recovery"};
static const char *const amr_names[AMR_COUNT] = {"pwd", "otp", "recovery", "hwk", "user", "pin"};

void put_proof(struct writer *w, const struct proof *proof)
{
	put_u32(w, proof->uid);
	put_u64(w, proof->boot_ms);
	put_u8(w, (uint8_t)proof->amr);
	put_u8(w, (uint8_t)proof->kind);
	put_u32(w, proof->credential);
}

void get_proof(struct reader *r, struct proof *proof)
{
	proof->uid = get_u32(r);
	proof->boot_ms = get_u64(r);
	proof->amr = get_enum(r, 1 << AMR_COUNT);
	proof->kind = get_enum(r, KIND_COUNT);
	proof->credential = get_u32(r);
}

const char *proof_acr(const struct proof *proof, char out[ACR_SIZE])
{
	message_format(out, ACR_SIZE, "urn:stepup:acr:%s", proof->amr & AMR_PWD ? "password" : "");
	for (size_t i = 0; i < ARRAY_LEN(factor_names); i++) {
		if (kind_factor(proof->kind) == 1U << i)
			message_append(out, ACR_SIZE, "%s%s", proof->amr & AMR_PWD ? "+" : "",
				       factor_names[i]);
	}
	return out;
}

const char *amr_name(unsigned index)
{
	return amr_names[index];
}

const char *kind_name(enum kind kind)
{
	return kinds[kind].name;
}

unsigned kind_factor(enum kind kind)
{
	return kinds[kind].factor;
}

enum kind kind_parse(const char *name)
{
	for (unsigned kind = 0; kind < KIND_COUNT; kind++) {
		if (strcasecmp(name, kinds[kind].name) == 0)
			return kind;
	}
	return KIND_NONE;
}

static unsigned factor_parse(const char *word, size_t len)
{
	for (size_t i = 0; i < ARRAY_LEN(factor_names); i++) {
		if (strlen(factor_names[i]) == len && strncasecmp(word, factor_names[i], len) == 0)
			return 1U << i;
	}
	return 0;
}

bool factors_parse(const char *list, unsigned *out)
{
	unsigned factors = 0;

	while (*(list += strspn(list, SEPARATORS))) {
		size_t len = strcspn(list, SEPARATORS);
		unsigned factor = factor_parse(list, len);

		if (!factor)
			return false;
		factors |= factor;
		list += len;
	}
	if (factors)
		*out = factors;
	return factors != 0;
}

static bool is_negation(const char *word, size_t len)
{
	static const char *const words[] = {"not", "no", "except", "but", "without", "-", "!"};

	for (size_t i = 0; i < ARRAY_LEN(words); i++) {
		if (strlen(words[i]) == len && strncasecmp(word, words[i], len) == 0)
			return true;
	}
	return false;
}

unsigned factors_mentioned(const char *list)
{
	/* Not - or !, which may be meant to take a factor away. */
	static const char separators[] = SEPARATORS "\"'[](){}|+/;";
	unsigned factors = 0;

	while (*(list += strspn(list, separators))) {
		size_t len = strcspn(list, separators);

		if (is_negation(list, len))
			break;
		factors |= factor_parse(list, len);
		list += len;
	}
	return factors;
}

const char *factors_format(unsigned factors, char out[FACTORS_SIZE])
{
	out[0] = '\0';
	for (size_t i = 0; i < ARRAY_LEN(factor_names); i++) {
		if (factors & 1U << i)
			message_append(out, FACTORS_SIZE, "%s%s", out[0] ? " " : "",
				       factor_names[i]);
	}
	return out;
}

const char *id_format(uint32_t id, char out[ID_SIZE])
{
	out[0] = '\0';
	if (id != 0)
		message_format(out, ID_SIZE, "%08x", id);
	return out;
}

bool id_parse(const char *text, uint32_t *out)
{
	uint8_t bytes[4];
	size_t len = 0;

	if (!hex_decode(text, bytes, sizeof(bytes), &len))
		return false;

	struct reader r = reader_on(bytes, len);
	uint32_t id = get_u32(&r);

	if (!reader_done(&r) || id == 0)
		return false;
	*out = id;
	return true;
}
