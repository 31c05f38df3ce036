#include "api/api.h"

#include "api/fields.h"
#include "common/audit.h"

#include <stdarg.h>
#include <stdlib.h>

#define ALPHANUMERIC "abcdefghijklmnopqrstuvwxyz0123456789"

void api_free(struct api_message *message)
{
	for (const struct field *field = api_fields; field->name; field++) {
		if (field->type == FIELD_BLOB || field->type == FIELD_LINES)
			growbuf_free(field_in(message, field));
	}
	explicit_bzero(message, sizeof(*message));
}

const char *api_call_name(enum api_call call)
{
	static const char *const names[CALL_COUNT] = {
		[CALL_JOIN] = "join",
		[CALL_STATUS] = "status",
		[CALL_LEAVE] = "leave",
		[CALL_RESCUE] = "rescue",
		[CALL_EVENTS] = "events",
		[CALL_LOOKUP] = "lookup",
		[CALL_CHALLENGE] = "challenge",
		[CALL_VERIFY] = "verify",
		[CALL_INVITATION] = "invitation",
		[CALL_CHANGE] = "change",
		[CALL_RESET] = "reset",
		[CALL_RENAME] = "rename",
		[CALL_IMPORT] = "import",
		[CALL_EXPORT] = "export",
		[CALL_PEOPLE] = "people",
		[CALL_AUDIT] = "audit",
		[CALL_HOSTS] = "hosts",
		[CALL_TOKEN] = "token",
		[CALL_REMOVE] = "remove",
		[CALL_UNLOCK_HOST] = "unlock-host",
	};

	return names[call];
}

enum api_call api_call_parse(const char *name)
{
	enum api_call call = 0;

	while (call < CALL_COUNT && strcmp(name, api_call_name(call)) != 0)
		call++;
	return call;
}

const char *role_name(enum role role)
{
	static const char *const names[ROLE_COUNT] = {[ROLE_NONE] = "",
						      [ROLE_MEMBER] = "member",
						      [ROLE_ENROLL] = "enroll",
						      [ROLE_ADMIN] = "admin"};

	return names[role];
}

enum role role_parse(const char *name)
{
	for (enum role role = 0; role < ROLE_COUNT; role++) {
		if (strcmp(name, role_name(role)) == 0)
			return role;
	}
	return ROLE_NONE;
}

bool host_name_is_valid(const char *name)
{
	return strspn(name, ALPHANUMERIC) > 0 && strlen(name) < API_HOST_SIZE &&
	       strspn(name, ALPHANUMERIC ".-_") == strlen(name);
}

bool host_name_normalize(char *name)
{
	for (char *c = name; *c; c++) {
		if (*c >= 'A' && *c <= 'Z')
			*c = (char)(*c - 'A' + 'a');
	}
	return host_name_is_valid(name);
}

void api_add_line(struct growbuf *lines, const char *format, ...)
{
	char line[AUDIT_LINE_MAX];
	va_list args;

	va_start(args, format);

	int len = vsnprintf(line, sizeof(line), format, args);

	va_end(args);
	if (len < 0 || (size_t)len >= sizeof(line) || strchr(line, '\n'))
		lines->failed = true;
	growbuf_append(lines, line, strlen(line), API_REPLY_MAX);
	growbuf_append(lines, "\n", 1, API_REPLY_MAX);
}

bool api_next_line(struct reader *lines, char *out, size_t size)
{
	if (lines->left == 0 || lines->failed)
		return false;

	const uint8_t *end = memchr(lines->data, '\n', lines->left);
	size_t len = end ? (size_t)(end - lines->data) : size;

	reader_require(lines, len < size && !memchr(lines->data, '\0', end ? len : 0));
	if (lines->failed)
		return false;
	get_bytes(lines, out, len + 1);
	out[len] = '\0';
	return true;
}

static void put_value(struct writer *w, const struct field *field, const void *value)
{
	const struct growbuf *buffer = value;

	switch (field->type) {
	case FIELD_BOOL:
		break; /* It is there, so it is true. */
	case FIELD_NUMBER:
	case FIELD_WORD:
		put_u32(w, *(const uint32_t *)value);
		break;
	case FIELD_TIME:
		put_u64(w, *(const uint64_t *)value);
		break;
	case FIELD_TEXT:
		put_string(w, value);
		break;
	case FIELD_BYTES:
		put_bytes(w, value, field->size);
		break;
	default:
		put_blob(w, buffer->data, buffer->len);
	}
}

void api_encode(const struct api_message *message, struct writer *w)
{
	for (const struct field *field = api_fields; field->name; field++) {
		if (field_is_unset(message, field))
			continue;
		w->failed |= !field_is_valid(message, field);
		put_string(w, field->name);
		put_value(w, field, field_of(message, field));
	}
}

void api_append_nested(const struct api_message *message, struct growbuf *out)
{
	CLEANUP(string_free) char *data = malloc(API_REPLY_MAX);
	struct writer body = writer_on(data, data ? API_REPLY_MAX : 0);
	uint8_t length[4];
	struct writer head = writer_on(length, sizeof(length));

	api_encode(message, &body);
	put_u32(&head, (uint32_t)body.len);
	growbuf_append_written(out, &head, API_REPLY_MAX);
	growbuf_append_written(out, &body, API_REPLY_MAX);
	if (data)
		explicit_bzero(data, body.len);
}

static void get_value(struct reader *r, const struct field *field, void *value)
{
	struct reader blob;

	switch (field->type) {
	case FIELD_BOOL:
		*(bool *)value = true;
		break;
	case FIELD_NUMBER:
	case FIELD_WORD:
		*(uint32_t *)value = get_u32(r);
		break;
	case FIELD_TIME:
		*(int64_t *)value = get_time(r);
		break;
	case FIELD_TEXT:
		get_string(r, value, field->size);
		break;
	case FIELD_BYTES:
		get_bytes(r, value, field->size);
		break;
	default:
		blob = get_nested(r);
		growbuf_append(value, blob.data, blob.left, API_REPLY_MAX);
	}
}

/* Fields come in the table's order, so none can come twice. */
void api_decode(struct reader *r, struct api_message *out)
{
	for (const struct field *field = api_fields; r->left > 0 && !r->failed; field++) {
		char name[32] = "";

		get_string(r, name, sizeof(name));
		while (field->name && strcmp(field->name, name) != 0)
			field++;
		reader_require(r, field->name != NULL);
		if (!field->name)
			return;
		get_value(r, field, field_in(out, field));
		reader_require(r, field_is_valid(out, field));
	}
}
