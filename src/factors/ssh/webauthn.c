#include "factors/ssh/webauthn.h"

#include <nettle/base64.h>
#include <string.h>
#include <strings.h>

enum {
	ENCODED_SIZE = BASE64_ENCODE_RAW_LENGTH(WEBAUTHN_CHALLENGE_MAX) + 1,
	START_SIZE = 64 + ENCODED_SIZE + WEBAUTHN_ORIGIN_SIZE,
};

static bool host_is_within(const char *host, const char *domain)
{
	const size_t host_len = strcspn(host, ":");
	const size_t len = strlen(domain);

	return host_len >= len && !strpbrk(host, "/@?#") &&
	       strncasecmp(host + host_len - len, domain, len) == 0 &&
	       (host_len == len || host[host_len - len - 1] == '.');
}

/*
 * A web page must be on the key's own domain. There is nothing to compare for a phone app's origin,
 * or for a key whose relying party is no domain, such as "ssh:".
 */
static bool origin_may_use(const char *origin, const char *rp_id)
{
	if (!*origin || strpbrk(origin, "\"\\"))
		return false;
	if (strchr(rp_id, ':') || string_starts(origin, "android:apk-key-hash:"))
		return true;
	if (string_starts(origin, "http://") && strcmp(rp_id, "localhost") == 0)
		return host_is_within(origin + strlen("http://"), rp_id);
	return string_starts(origin, "https://") &&
	       host_is_within(origin + strlen("https://"), rp_id);
}

static void base64url(struct reader bytes, char out[ENCODED_SIZE])
{
	struct base64_encode_ctx encoder;

	base64url_encode_init(&encoder);

	size_t len = base64_encode_update(&encoder, out, bytes.left, bytes.data);

	len += base64_encode_final(&encoder, out + len);
	out[len] = '\0';
	out[strcspn(out, "=")] = '\0';
}

/* WebAuthn fixes the first three members byte for byte, so that no JSON need be parsed. */
bool webauthn_client_data_fits(struct reader client_data, struct reader challenge,
			       const char *origin, const char *rp_id)
{
	char encoded[ENCODED_SIZE];
	char start[START_SIZE];

	if (client_data.failed || challenge.left > WEBAUTHN_CHALLENGE_MAX ||
	    !origin_may_use(origin, rp_id))
		return false;
	base64url(challenge, encoded);
	return string_format(start, sizeof(start),
			     "{\"type\":\"webauthn.get\",\"challenge\":\"%s\",\"origin\":\"%s\"",
			     encoded, origin) &&
	       client_data.left > strlen(start) &&
	       memcmp(client_data.data, start, strlen(start)) == 0;
}
