#include "base/base32.h"

#include "base/buf.h"

#include <string.h>

void base32_encode(const char *alphabet, const void *bytes, size_t len, char *out)
{
	struct reader r = reader_on(bytes, len);
	unsigned held = 0;
	unsigned bits = 0;

	for (size_t i = 0; i < BASE32_LEN(len); i++) {
		if (bits < 5) {
			/* Past the end the reader gives the zeroes that the last digit needs. */
			held = (held & 0xf) << 8 | get_u8(&r);
			bits += 8;
		}
		bits -= 5;
		out[i] = alphabet[held >> bits & 31];
	}
	out[BASE32_LEN(len)] = '\0';
}

bool base32_decode(const char *text, void *out, size_t size, size_t *len)
{
	static const char alphabet[] = BASE32_RFC4648;
	struct writer w = writer_on(out, size);
	unsigned held = 0;
	unsigned bits = 0;

	for (; *text && *text != '='; text++) {
		if (strchr(" \t-", *text))
			continue;

		const char *digit =
			strchr(alphabet, *text >= 'a' && *text <= 'z' ? *text - 'a' + 'A' : *text);

		if (!digit)
			return false;
		held = (held & 0xff) << 5 | (unsigned)(digit - alphabet);
		bits += 5;
		if (bits >= 8) {
			bits -= 8;
			put_u8(&w, (uint8_t)(held >> bits));
		}
	}
	*len = w.len;
	return writer_ok(&w) && text[strspn(text, "= \t")] == '\0';
}
