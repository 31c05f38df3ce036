#include "common/proof.h"

#include "base/text.h"

enum {
	LEASED = 0x80 /* Shares a byte with the amr. */
};

static const char *const amr_names[AMR_COUNT] = {"pwd", "otp", "recovery", "hwk", "user", "pin"};

void put_proof(struct writer *w, const struct proof *proof)
{
	put_u32(w, proof->uid);
	put_u64(w, proof->boot_ms);
	put_u8(w, (uint8_t)(proof->amr | (proof->leased ? LEASED : 0)));
	put_u8(w, (uint8_t)proof->kind);
	put_u32(w, proof->credential);
}

void get_proof(struct reader *r, struct proof *proof)
{
	proof->uid = get_u32(r);
	proof->boot_ms = get_u64(r);
	proof->amr = get_u8(r);
	proof->leased = proof->amr & LEASED;
	proof->amr &= ~(unsigned)LEASED;
	reader_require(r, proof->amr < 1 << AMR_COUNT);
	proof->kind = get_enum(r, KIND_COUNT);
	proof->credential = get_u32(r);
}

const char *proof_acr(const struct proof *proof, char out[ACR_SIZE])
{
	bool password = proof->amr & AMR_PWD;
	char factor[FACTORS_SIZE];

	factors_format(proof->kind == KIND_RESCUE ? FACTOR_RECOVERY : kind_factor(proof->kind),
		       factor);
	message_format(out, ACR_SIZE, "urn:stepup:acr:%s%s%s", password ? "password" : "",
		       password && *factor ? "+" : "", factor);
	return out;
}

const char *amr_name(unsigned index)
{
	return amr_names[index];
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
