#include "credential/plain.h"

#include <string.h>

void secret_wipe(struct secret *secret)
{
	explicit_bzero(secret, sizeof(*secret));
}

void plain_wipe(struct plain_credential *plain)
{
	explicit_bzero(plain, sizeof(*plain));
}

void plain_from_oath(const struct oath_token *token, struct plain_credential *out)
{
	struct writer data = writer_on(out->data, sizeof(out->data));

	*out = (struct plain_credential){.kind = token->kind, .counter = token->counter};
	put_oath_params(&data, &token->params);
	out->data_len = data.len;
	memcpy(out->secret.bytes, token->secret, token->secret_len);
	out->secret.len = token->secret_len;
}

void put_plain(struct writer *w, const struct plain_credential *plain)
{
	put_u8(w, (uint8_t)plain->kind);
	put_string(w, plain->label);
	put_u64(w, plain->counter);
	put_blob(w, plain->data, plain->data_len);
	put_blob(w, plain->secret.bytes, plain->secret.len);
}

void get_plain(struct reader *r, struct plain_credential *plain)
{
	plain->kind = get_enum(r, KIND_COUNT);
	get_string(r, plain->label, sizeof(plain->label));
	plain->counter = get_u64(r);
	plain->data_len = get_blob(r, plain->data, sizeof(plain->data));
	plain->secret.len = get_blob(r, plain->secret.bytes, sizeof(plain->secret.bytes));
}
