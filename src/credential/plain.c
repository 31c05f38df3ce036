#include "credential/plain.h"

#include <string.h>

void secret_wipe(struct secret *secret)
{
	explicit_bzero(secret, sizeof(*secret));
}

void draft_wipe(struct draft *draft)
{
	explicit_bzero(draft, sizeof(*draft));
}

void draft_from_oath(const struct oath_token *token, struct draft *out)
{
	struct writer data = writer_on(out->data, sizeof(out->data));

	*out = (struct draft){.kind = token->kind, .counter = token->counter};
	put_oath_params(&data, &token->params);
	out->data_len = data.len;
	memcpy(out->secret.bytes, token->secret, token->secret_len);
	out->secret.len = token->secret_len;
}

void put_draft(struct writer *w, const struct draft *draft)
{
	put_u8(w, (uint8_t)draft->kind);
	put_string(w, draft->label);
	put_u64(w, draft->counter);
	put_blob(w, draft->data, draft->data_len);
	put_blob(w, draft->secret.bytes, draft->secret.len);
}

void get_draft(struct reader *r, struct draft *draft)
{
	draft->kind = get_enum(r, KIND_COUNT);
	get_string(r, draft->label, sizeof(draft->label));
	draft->counter = get_u64(r);
	draft->data_len = get_blob(r, draft->data, sizeof(draft->data));
	draft->secret.len = get_blob(r, draft->secret.bytes, sizeof(draft->secret.bytes));
}
