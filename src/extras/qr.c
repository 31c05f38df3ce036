#include "qr.h"

#include <qrencode.h>
#include <string.h>

enum {
	MARGIN = 2 /* Narrower than the standard's four, to fit 24 lines. Phones cope. */
};

static bool is_light(const QRcode *code, int x, int y)
{
	if (x < 0 || y < 0 || x >= code->width || y >= code->width)
		return true;
	return !(code->data[y * code->width + x] & 1);
}

static void draw(const QRcode *code, struct writer *w)
{
	static const char *const blocks[2][2] = {{" ", "\u2584"}, {"\u2580", "\u2588"}};

	for (int y = -MARGIN; y < code->width + MARGIN; y += 2) {
		for (int x = -MARGIN; x < code->width + MARGIN; x++) {
			const char *block = blocks[is_light(code, x, y)][is_light(code, x, y + 1)];

			put_bytes(w, block, strlen(block));
		}
		put_u8(w, y + 2 < code->width + MARGIN ? '\n' : '\0');
	}
}

void qr_say(struct job *job, const char *text)
{
	QRcode *code = QRcode_encodeString(text, 0, QR_ECLEVEL_L, QR_MODE_8, 1);
	char drawing[SAY_SIZE];
	struct writer w = writer_on(drawing, sizeof(drawing));

	if (!code)
		return;
	draw(code, &w);
	if (writer_ok(&w))
		job_say(job, SAY_QR, "%s", drawing);
	explicit_bzero(drawing, sizeof(drawing));
	explicit_bzero(code->data, (size_t)code->width * (size_t)code->width);
	QRcode_free(code);
}
