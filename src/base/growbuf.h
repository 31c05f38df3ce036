/* Bytes that grow as they are appended, for what is too large for a message. May hold secrets. */
#ifndef STEPUP_BASE_GROWBUF_H
#define STEPUP_BASE_GROWBUF_H

#include "base/buf.h"

/* Starts zeroed. As with a writer, failure is sticky. */
struct heap {
	uint8_t *data;
	size_t len;
	size_t size;
	bool failed;
};

void heap_free(struct heap *heap); /* Wipes it first. */

/* Fails the heap without memory, or if it would hold more than `limit` bytes. */
void heap_append(struct heap *heap, const void *bytes, size_t len, size_t limit);
/* Appends what `w` holds. A failed writer fails the heap. */
void heap_append_written(struct heap *heap, const struct writer *w, size_t limit);

struct reader heap_reader(const struct heap *heap);

#endif
