/*
 * The one bounded writer and reader behind every binary format. Integers are big-endian; a blob or
 * string is a u32 length and that many bytes, as in the SSH wire format.
 *
 * Neither owns memory. Failure is sticky: after the first overrun every call does nothing and reads
 * give zeroes, so a codec runs straight through and checks once, with writer_ok or reader_done.
 */
#ifndef STEPUP_BASE_BUF_H
#define STEPUP_BASE_BUF_H

#include "base/util.h"

struct writer {
	uint8_t *data;
	size_t size;
	size_t len;
	bool failed;
};

struct reader {
	const uint8_t *data;
	size_t left;
	bool failed;
};

struct writer writer_on(void *data, size_t size);
void put_bytes(struct writer *w, const void *bytes, size_t len);
void put_u8(struct writer *w, uint8_t value);
void put_bool(struct writer *w, bool value);
void put_u32(struct writer *w, uint32_t value);
void put_u64(struct writer *w, uint64_t value);
void put_blob(struct writer *w, const void *bytes, size_t len);
void put_string(struct writer *w, const char *string);
MUST_CHECK bool writer_ok(const struct writer *w);

struct reader reader_on(const void *data, size_t len);
void get_bytes(struct reader *r, void *out, size_t len);
uint8_t get_u8(struct reader *r);
bool get_bool(struct reader *r); /* Fails on anything but 0 and 1. */
uint32_t get_u32(struct reader *r);
uint64_t get_u64(struct reader *r);
/* Seconds since 1970 in a u64, small enough to add a duration to. */
int64_t get_time(struct reader *r);
/* A u8 that must be below `count`: for enums. */
unsigned get_enum(struct reader *r, unsigned count);
/* Copies a blob of at most `size` bytes and returns its length. */
size_t get_blob(struct reader *r, void *out, size_t size);
/* Copies a string and terminates it. Fails if it does not fit or holds a NUL. */
void get_string(struct reader *r, char *out, size_t size);
/* A reader over the next `len` bytes, or over the next blob. It points into the same memory. */
struct reader get_span(struct reader *r, size_t len);
struct reader get_nested(struct reader *r);
/* Fails the reader unless `valid`: for a field that decodes but is out of range. */
void reader_require(struct reader *r, bool valid);
/* True when nothing failed and nothing is left over. */
MUST_CHECK bool reader_done(const struct reader *r);

#endif
