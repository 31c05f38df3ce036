#include "base/growbuf.h"

#include <stdlib.h>
#include <string.h>

void heap_free(struct heap *heap)
{
	if (heap->data)
		explicit_bzero(heap->data, heap->len);
	free(heap->data);
	*heap = (struct heap){0};
}

/* Not realloc, which would leave a copy of a secret behind. */
static bool grow(struct heap *heap, size_t size)
{
	struct heap larger = {.data = malloc(size), .len = heap->len, .size = size};

	if (!larger.data)
		return false;
	if (heap->data)
		memcpy(larger.data, heap->data, heap->len);
	heap_free(heap);
	*heap = larger;
	return true;
}

void heap_append(struct heap *heap, const void *bytes, size_t len, size_t limit)
{
	if (heap->failed || len == 0)
		return;
	if (len > limit || heap->len > limit - len ||
	    (len > heap->size - heap->len && !grow(heap, heap->len * 2 + len))) {
		heap->failed = true;
		return;
	}
	memcpy(heap->data + heap->len, bytes, len);
	heap->len += len;
}

void heap_append_written(struct heap *heap, const struct writer *w, size_t limit)
{
	if (!writer_ok(w))
		heap->failed = true;
	heap_append(heap, w->data, w->len, limit);
}

struct reader heap_reader(const struct heap *heap)
{
	struct reader r = reader_on(heap->data, heap->len);

	reader_require(&r, !heap->failed);
	return r;
}
