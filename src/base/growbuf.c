#include "base/growbuf.h"

#include <stdlib.h>
#include <string.h>

void growbuf_free(struct growbuf *buffer)
{
	if (buffer->data)
		explicit_bzero(buffer->data, buffer->len);
	free(buffer->data);
	*buffer = (struct growbuf){0};
}

/* Not realloc, which would leave a copy of a secret behind. */
bool growbuf_reserve(struct growbuf *buffer, size_t size)
{
	struct growbuf larger = {.data = malloc(size + 1), .len = buffer->len, .size = size};

	if (!larger.data)
		return false;
	if (buffer->data)
		memcpy(larger.data, buffer->data, buffer->len);
	growbuf_free(buffer);
	*buffer = larger;
	return true;
}

void growbuf_append(struct growbuf *buffer, const void *bytes, size_t len, size_t limit)
{
	if (buffer->failed || len == 0)
		return;
	if (len > limit || buffer->len > limit - len ||
	    (len > buffer->size - buffer->len && !growbuf_reserve(buffer, buffer->len * 2 + len))) {
		buffer->failed = true;
		return;
	}
	memcpy(buffer->data + buffer->len, bytes, len);
	buffer->len += len;
	buffer->data[buffer->len] = '\0';
}

void growbuf_append_written(struct growbuf *buffer, const struct writer *w, size_t limit)
{
	if (!writer_ok(w))
		buffer->failed = true;
	growbuf_append(buffer, w->data, w->len, limit);
}

struct reader growbuf_reader(const struct growbuf *buffer)
{
	struct reader r = reader_on(buffer->data, buffer->len);

	reader_require(&r, !buffer->failed);
	return r;
}
