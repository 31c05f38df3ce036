#include "api/json.h"

#include "api/fields.h"
#include "common/audit.h"

#include <jansson.h>
#include <malloc.h>
#include <nettle/base64.h>
#include <stdlib.h>

static void wipe_and_free(void *memory)
{
	if (memory)
		explicit_bzero(memory, malloc_usable_size(memory));
	free(memory);
}

void api_json_start(void)
{
	json_object_seed(0);
	json_set_alloc_funcs(malloc, wipe_and_free);
}

static json_t *base64_new(const void *bytes, size_t len)
{
	CLEANUP(growbuf_free) struct growbuf text = {0};

	if (!growbuf_reserve(&text, BASE64_ENCODE_RAW_LENGTH(len)))
		return NULL;
	text.len = text.size;
	base64_encode_raw(text.data, len, bytes);
	return json_stringn_nocheck(text.data, text.len);
}

static json_t *lines_new(const struct growbuf *lines)
{
	json_auto_t *array = json_array();
	struct reader r = growbuf_reader(lines);
	char line[AUDIT_LINE_MAX];

	while (api_next_line(&r, line, sizeof(line)))
		reader_require(&r, json_array_append_new(array, json_string(line)) == 0);
	return reader_done(&r) ? json_incref(array) : NULL;
}

static json_t *value_new(const struct field *field, const void *value)
{
	const struct growbuf *buffer = value;

	switch (field->type) {
	case FIELD_BOOL:
		return json_true();
	case FIELD_NUMBER:
		return json_integer(*(const uint32_t *)value);
	case FIELD_TIME:
		return json_integer(*(const int64_t *)value);
	case FIELD_WORD:
		return json_string(field->word(*(const unsigned *)value));
	case FIELD_TEXT:
		return json_string(value);
	case FIELD_BYTES:
		return base64_new(value, field->size);
	case FIELD_BLOB:
		return base64_new(buffer->data, buffer->len);
	default:
		return lines_new(buffer);
	}
}

static int append_text(const char *text, size_t len, void *out)
{
	growbuf_append(out, text, len, API_REPLY_MAX);
	return ((struct growbuf *)out)->failed ? -1 : 0;
}

bool api_to_json(const struct api_message *message, struct growbuf *out)
{
	json_auto_t *object = json_object();

	for (const struct field *field = api_fields; field->name; field++) {
		if (field_is_unset(message, field))
			continue;
		if (!field_is_valid(message, field) ||
		    json_object_set_new(object, field->name,
					value_new(field, field_of(message, field))) != 0)
			return false;
	}
	return object && json_dump_callback(object, append_text, out, JSON_COMPACT) == 0;
}

static bool read_base64(const json_t *json, struct growbuf *out)
{
	size_t text_len = json_string_length(json);
	size_t len = BASE64_DECODE_LENGTH(text_len);
	struct base64_decode_ctx decoder;

	if (!json_is_string(json) || !growbuf_reserve(out, len))
		return false;
	base64_decode_init(&decoder);
	out->len = len; /* So that all of it is wiped after a failure. */
	if (!base64_decode_update(&decoder, &len, (uint8_t *)out->data, text_len,
				  json_string_value(json)) ||
	    !base64_decode_final(&decoder))
		return false;
	out->len = len;
	out->data[len] = '\0';
	return true;
}

static bool read_bytes(const json_t *json, void *out, size_t size)
{
	CLEANUP(growbuf_free) struct growbuf bytes = {0};

	if (!read_base64(json, &bytes) || bytes.len != size)
		return false;
	memcpy(out, bytes.data, size);
	return true;
}

static bool read_word(const json_t *json, const struct field *field, unsigned *out)
{
	if (!json_is_string(json))
		return false;
	for (*out = field->word_count - 1; *out > 0; --*out) {
		if (strcmp(json_string_value(json), field->word(*out)) == 0)
			return true;
	}
	/* A refusal that a later server has added must stay a refusal, and not become an outage. */
	return field->offset == offsetof(struct api_message, reason);
}

static bool read_lines(const json_t *json, struct growbuf *out)
{
	for (size_t i = 0; i < json_array_size(json); i++) {
		const char *line = json_string_value(json_array_get(json, i));

		if (!line)
			return false;
		api_add_line(out, "%s", line);
	}
	return json_is_array(json);
}

static bool read_value(const json_t *json, const struct field *field, void *out)
{
	json_int_t number = json_integer_value(json);

	switch (field->type) {
	case FIELD_BOOL:
		*(bool *)out = json_is_true(json);
		return json_is_boolean(json);
	case FIELD_NUMBER:
		*(uint32_t *)out = (uint32_t)number;
		return json_is_integer(json) && number >= 0 && number <= UINT32_MAX;
	case FIELD_TIME:
		*(int64_t *)out = number;
		return json_is_integer(json);
	case FIELD_WORD:
		return read_word(json, field, out);
	case FIELD_TEXT:
		return json_is_string(json) &&
		       string_copy(out, field->size, json_string_value(json));
	case FIELD_BYTES:
		return read_bytes(json, out, field->size);
	case FIELD_BLOB:
		return read_base64(json, out);
	default:
		return read_lines(json, out);
	}
}

static bool is_scalar(const json_t *json)
{
	return !json_is_object(json) && !json_is_array(json);
}

/* An object of scalars and lists of scalars. */
static bool is_flat(json_t *object)
{
	for (void *at = json_object_iter(object); at; at = json_object_iter_next(object, at)) {
		const json_t *value = json_object_iter_value(at);

		if (json_is_object(value))
			return false;
		for (size_t i = 0; i < json_array_size(value); i++) {
			if (!is_scalar(json_array_get(value, i)))
				return false;
		}
	}
	return json_is_object(object);
}

const char *api_from_json(const char *text, size_t len, struct api_message *out)
{
	json_auto_t *object = json_loadb(text, len, JSON_REJECT_DUPLICATES, NULL);

	if (!is_flat(object))
		return "body";
	for (const struct field *field = api_fields; field->name; field++) {
		const json_t *json = json_object_get(object, field->name);

		if (json &&
		    (!read_value(json, field, field_in(out, field)) || !field_is_valid(out, field)))
			return field->name;
	}
	return NULL;
}
