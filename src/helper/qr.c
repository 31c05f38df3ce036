#include "helper/qr.h"

#include "credential/oath.h"

#include <qrencode.h>
#include <string.h>

/* An 80x24 terminal must hold the code, a line for the secret, and the prompt. */
enum {
	MARGIN = 2,            /* Narrower than the standard's four. Phones cope. */
	SINGLE_WIDTH_MAX = 37, /* Modules: 21 lines with the margin. */
	PAIR_WIDTH_MAX = 33,   /* 76 columns for two. */
	NAME_MAX_SHOWN = 64,
};

static void code_free(QRcode **code)
{
	if (*code)
		explicit_bzero((*code)->data, (size_t)(*code)->width * (size_t)(*code)->width);
	QRcode_free(*code);
	*code = NULL;
}

static bool is_light(const QRcode *code, int x, int y)
{
	if (x < 0 || y < 0 || x >= code->width || y >= code->width)
		return true;
	return !(code->data[y * code->width + x] & 1);
}

/* Two rows of modules, with blocks for the light ones or for the dark ones. */
static void draw_line(const QRcode *code, int y, bool light, struct writer *w)
{
	static const char *const blocks[2][2] = {{" ", "\u2584"}, {"\u2580", "\u2588"}};

	for (int x = -MARGIN; x < code->width + MARGIN; x++) {
		const char *block =
			blocks[is_light(code, x, y) == light][is_light(code, x, y + 1) == light];

		put_bytes(w, block, strlen(block));
	}
}

static void draw(const QRcode *code, bool pair, struct writer *w)
{
	for (int y = -MARGIN; y < code->width + MARGIN; y += 2) {
		draw_line(code, y, true, w);
		if (pair) {
			put_bytes(w, "  ", 2);
			draw_line(code, y, false, w);
		}
		put_u8(w, y + 2 < code->width + MARGIN ? '\n' : '\0');
	}
}

/* Copies at most `max` bytes, and no part of a character. */
static void shorten(const char *name, size_t max, char out[NAME_MAX_SHOWN + 1])
{
	size_t len = strnlen(name, max);

	while (len > 0 && (name[len] & 0xc0) == 0x80)
		len--;
	message_format(out, NAME_MAX_SHOWN + 1, "%.*s", (int)len, name);
}

/* NULL if it is wider than `width_max`. */
static QRcode *encode(const char *uri, int width_max)
{
	QRcode *code = QRcode_encodeString(uri, 0, QR_ECLEVEL_L, QR_MODE_8, 1);

	if (code && code->width > width_max)
		code_free(&code);
	return code;
}

/* Gives up the issuer parameter, which repeats the label, and then the ends of the two names. */
static QRcode *encode_to_fit(const char *issuer, const char *user, const char *base32,
			     int width_max)
{
	char names[2][NAME_MAX_SHOWN + 1];
	char uri[OATH_URI_SIZE];
	QRcode *code = oath_uri_format(issuer, user, base32, uri, sizeof(uri))
			       ? encode(uri, width_max)
			       : NULL;

	for (size_t max = NAME_MAX_SHOWN; !code && max > 0; max--) {
		shorten(issuer, max, names[0]);
		shorten(user, max, names[1]);
		if (!oath_uri_format(names[0], names[1], base32, uri, sizeof(uri)))
			continue;
		uri[strcspn(uri, "&")] = '\0';
		code = encode(uri, width_max);
	}
	explicit_bzero(uri, sizeof(uri));
	return code;
}

void qr_say(const struct conv *conv, const char *issuer, const char *base32)
{
	const bool pair = conv->is_ssh_login;
	CLEANUP(code_free)
	QRcode *code = encode_to_fit(issuer, conv->user->name, base32,
				     pair ? PAIR_WIDTH_MAX : SINGLE_WIDTH_MAX);
	char drawing[SAY_SIZE];
	struct writer w = writer_on(drawing, sizeof(drawing));

	if (!code)
		return;
	draw(code, pair, &w);
	if (writer_ok(&w))
		conv->say(conv, SAY_QR, drawing);
	explicit_bzero(drawing, sizeof(drawing));
}
