/* Small parsers and printers for text that people type and read. None depends on the locale. */
#ifndef STEPUP_BASE_TEXT_H
#define STEPUP_BASE_TEXT_H

#include "base/util.h"

enum {
	DURATION_MAX_S = 3650 * 24 * 60 * 60,
	DURATION_SIZE = 32,
	TIME_SIZE = 32,
};

/* Digits only, up to `max`. */
MUST_CHECK bool number_parse(const char *text, uint64_t max, uint64_t *out);

/* "90", "90s", "15m", "1h30m", "7 days": a bare number is seconds. At most DURATION_MAX_S. */
MUST_CHECK bool duration_parse(const char *text, uint32_t *out_s);
/* "14m 30s": exact, and readable by duration_parse. Returns `out`. */
const char *duration_format(uint64_t seconds, char out[DURATION_SIZE]);

/* "2030-01-31T12:00:00Z". Parsing also takes a bare date, as midnight UTC. */
MUST_CHECK bool time_parse(const char *text, int64_t *out_s);
const char *time_format(int64_t seconds, char out[TIME_SIZE]);

/* `out` holds 2 * len + 1 bytes. Decoding takes either case, and at most `size` bytes. */
void hex_encode(const void *bytes, size_t len, char *out);
MUST_CHECK bool hex_decode(const char *text, void *out, size_t size, size_t *len);

/* Cuts white space off both ends, in place, and returns the new start. */
char *text_trim(char *text);

/* The length of the printable UTF-8 character at `text`; 0 for a control, bidi or broken one. */
size_t text_printable_at(const char *text);
bool text_is_printable(const char *text);
/* Copies what fits, with \xNN for each byte that is not printable. Returns `out`. */
const char *text_escape(const char *text, char *out, size_t size);

/* How many single-character edits lie between two short words, whatever their case. */
size_t text_distance(const char *a, const char *b);

#endif
