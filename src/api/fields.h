/* The table of the fields of struct api_message, from which both of its codecs work. */
#ifndef STEPUP_API_FIELDS_H
#define STEPUP_API_FIELDS_H

#include "api/api.h"

enum field_type {
	FIELD_BOOL,
	FIELD_NUMBER, /* uint32_t */
	FIELD_TIME,   /* int64_t */
	FIELD_WORD,   /* unsigned, which JSON gives by its name. */
	FIELD_TEXT,   /* Printable UTF-8. */
	FIELD_BYTES,  /* Of a fixed length. */
	FIELD_BLOB,   /* struct growbuf */
	FIELD_LINES,  /* struct growbuf, of printable lines. */
};

struct field {
	const char *name;
	size_t offset;
	size_t size;
	enum field_type type;
	unsigned word_count;
	const char *(*word)(unsigned value);
};

/* Ends with a row whose name is NULL. */
extern const struct field api_fields[];

void *field_in(struct api_message *message, const struct field *field);
const void *field_of(const struct api_message *message, const struct field *field);

/* Zero or empty. Such a field is left out. */
bool field_is_unset(const struct api_message *message, const struct field *field);

/* Whether its value is one that the type allows. */
MUST_CHECK bool field_is_valid(const struct api_message *message, const struct field *field);

#endif
