#include "credential/oath.h"

#include "base/base32.h"
#include "base/text.h"

#include <string.h>
#include <strings.h>

#define SCHEME "otpauth://"

void oath_token_wipe(struct oath_token *token)
{
	explicit_bzero(token, sizeof(*token));
}

void put_oath_params(struct writer *w, const struct oath_params *params)
{
	put_u8(w, (uint8_t)params->hash);
	put_u8(w, (uint8_t)params->digits);
	put_u32(w, params->period_s);
	put_u32(w, (uint32_t)params->skew_steps);
	put_u8(w, (uint8_t)params->look_ahead);
}

void get_oath_params(struct reader *r, struct oath_params *params)
{
	params->hash = get_enum(r, OATH_HASH_COUNT);
	params->digits = get_u8(r);
	params->period_s = get_u32(r);
	params->skew_steps = (int32_t)get_u32(r);
	params->look_ahead = get_u8(r);
	reader_require(r, params->digits >= 6 && params->digits <= 8);
	reader_require(r, params->period_s >= 1 && params->period_s <= OATH_PERIOD_MAX_S);
	reader_require(r,
		       params->skew_steps >= -OATH_SKEW_MAX && params->skew_steps <= OATH_SKEW_MAX);
	reader_require(r, params->look_ahead >= 1 && params->look_ahead <= OATH_LOOK_AHEAD_MAX);
}

static const char *parse_secret(const char *text, struct oath_token *token)
{
	if (!base32_decode(text, token->secret, sizeof(token->secret), &token->secret_len))
		return "the secret must be base32 (A to Z, 2 to 7) of at most 128 bytes";
	if (token->secret_len < OATH_SECRET_MIN)
		return "the secret must have at least 16 base32 characters";
	return NULL;
}

static const char *parse_hash(const char *text, struct oath_token *token)
{
	static const char *const names[OATH_HASH_COUNT][2] = {
		{"SHA1", "SHA-1"}, {"SHA256", "SHA-256"}, {"SHA512", "SHA-512"}};

	for (unsigned hash = 0; hash < OATH_HASH_COUNT; hash++) {
		if (strcasecmp(text, names[hash][0]) == 0 ||
		    strcasecmp(text, names[hash][1]) == 0) {
			token->params.hash = hash;
			return NULL;
		}
	}
	return "algorithm must be SHA1, SHA256 or SHA512";
}

static const char *parse_parameter(const char *name, const char *value, struct oath_token *token)
{
	uint64_t number = 0;

	if (strcasecmp(name, "secret") == 0)
		return parse_secret(value, token);
	if (strcasecmp(name, "algorithm") == 0)
		return parse_hash(value, token);
	if (strcasecmp(name, "digits") == 0) {
		if (!number_parse(value, 8, &number) || number < 6)
			return "digits must be 6, 7 or 8";
		token->params.digits = (unsigned)number;
	} else if (strcasecmp(name, "period") == 0) {
		if (!number_parse(value, OATH_PERIOD_MAX_S, &number) || number < 1)
			return "period must be 1 to 3600 seconds";
		token->params.period_s = (uint32_t)number;
	} else if (strcasecmp(name, "counter") == 0 && token->kind == KIND_HOTP) {
		if (!number_parse(value, INT64_MAX / 2, &token->counter))
			return "counter must be a whole number";
	}
	return NULL;
}

/* In place. An escape that is not one, or that stands for NUL, stays as it is. */
static char *percent_decode(char *text)
{
	size_t kept = 0;

	for (size_t i = 0; text[i]; i++) {
		char pair[3] = "";
		char byte = (char)(text[i] == '+' ? ' ' : text[i]);
		size_t len = 0;

		if (byte == '%' && !string_starts(text + i, "%00")) {
			message_format(pair, sizeof(pair), "%s", text + i + 1);
			if (hex_decode(pair, &byte, 1, &len))
				i += 2 * len;
		}
		text[kept++] = byte;
	}
	text[kept] = '\0';
	return text;
}

static const char *parse_uri(char *uri, struct oath_token *token)
{
	char *query = strchr(uri, '?');

	if (strncasecmp(uri, SCHEME "hotp/", strlen(SCHEME "hotp/")) == 0)
		token->kind = KIND_HOTP;
	else if (strncasecmp(uri, SCHEME "totp/", strlen(SCHEME "totp/")) != 0)
		return "the URI must begin " SCHEME "totp/ or " SCHEME "hotp/";
	for (query = query ? query + 1 : NULL; query;) {
		char *value = strsep(&query, "&");
		const char *name = strsep(&value, "=");

		/* Copied out of a web page's source, & reads &amp;. */
		if (string_starts(name, "amp;"))
			name += strlen("amp;");

		const char *fault =
			value ? parse_parameter(name, percent_decode(value), token) : NULL;

		if (fault)
			return fault;
	}
	return token->secret_len > 0 ? NULL : "the URI has no secret parameter";
}

const char *oath_token_parse(char *text, struct oath_token *out)
{
	*out = (struct oath_token){.kind = KIND_TOTP, .params = OATH_DEFAULTS};
	return strchr(text, ':') ? parse_uri(text, out) : parse_secret(text, out);
}

static void put_escaped(struct writer *w, const char *text)
{
	for (; *text; text++) {
		char escape[4];

		message_format(escape, sizeof(escape), "%%%02X", (uint8_t)*text);
		if (strchr(BASE32_RFC4648 BASE32_CROCKFORD "ilou-._~", *text))
			put_u8(w, (uint8_t)*text);
		else
			put_bytes(w, escape, strlen(escape));
	}
}

bool oath_uri_format(const char *issuer, const char *user, const char *base32, char *out,
		     size_t size)
{
	const char *const parts[][2] = {
		{SCHEME "totp/", issuer}, {":", user}, {"?secret=", base32}, {"&issuer=", issuer}};
	struct writer w = writer_on(out, size);

	for (size_t i = 0; i < ARRAY_LEN(parts); i++) {
		put_bytes(&w, parts[i][0], strlen(parts[i][0]));
		put_escaped(&w, parts[i][1]);
	}
	put_u8(&w, '\0');
	return writer_ok(&w);
}
