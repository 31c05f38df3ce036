#include "api/fields.h"

#include "auth/change.h"
#include "base/text.h"
#include "common/audit.h"

static const char *reason_word(unsigned value)
{
	return reason_name(value);
}

static const char *role_word(unsigned value)
{
	return role_name(value);
}

static const char *kind_word(unsigned value)
{
	return kind_name(value);
}

static const char *change_word(unsigned value)
{
	static const char *const names[1 + CHANGE_TYPE_COUNT] = {
		"",
		[1 + CHANGE_ENROLL] = "enroll",
		[1 + CHANGE_ADD] = "add",
		[1 + CHANGE_RECOVERY] = "recovery",
		[1 + CHANGE_REVOKE] = "revoke",
		[1 + CHANGE_UNLOCK] = "unlock",
		[1 + CHANGE_INVITE] = "invite",
	};

	return names[value];
}

static const char *authorized_by_word(unsigned value)
{
	static const char *const names[AUTHORIZED_BY_COUNT] = {
		[AUTHORIZED_BY_NOTHING] = "",          [AUTHORIZED_BY_ROOT] = "root",
		[AUTHORIZED_BY_PASSWORD] = "password", [AUTHORIZED_BY_INVITATION] = "invitation",
		[AUTHORIZED_BY_FACTOR] = "factor",
	};

	return names[value];
}

/* clang-format off */
#define PLACE(name) offsetof(struct api_message, name), sizeof(((struct api_message *)0)->name)
#define FIELD(type, name)       {#name, PLACE(name), FIELD_##type, 0, NULL}
#define WORD(name, count, word) {#name, PLACE(name), FIELD_WORD, count, word}

const struct field api_fields[] = {
	WORD(reason, REASON_COUNT, reason_word),
	FIELD(TEXT, message),
	FIELD(BYTES, request),
	FIELD(BYTES, cursor),
	FIELD(TEXT, user),
	FIELD(TEXT, actor),
	FIELD(TEXT, service),
	FIELD(TEXT, tty),
	FIELD(TEXT, rhost),
	FIELD(BOOL, dry_run),
	FIELD(BOOL, force),
	FIELD(TIME, time),
	WORD(role, ROLE_COUNT, role_word),
	FIELD(NUMBER, lease_ms),
	FIELD(BLOB, revoked),
	FIELD(BOOL, revoked_unknown),
	FIELD(NUMBER, rescue_id),
	FIELD(BLOB, certificate),
	FIELD(BOOL, changed),
	FIELD(NUMBER, count),
	FIELD(BLOB, record),
	FIELD(NUMBER, failures),
	FIELD(NUMBER, guesses_left),
	FIELD(NUMBER, ruled_out),
	FIELD(BOOL, invitation_required),
	FIELD(BOOL, forgotten),
	FIELD(BOOL, start_grace),
	FIELD(TEXT, code),
	FIELD(BYTES, nonce),
	FIELD(BLOB, evidence),
	WORD(kind, KIND_COUNT, kind_word),
	FIELD(NUMBER, credential),
	FIELD(NUMBER, factors),
	FIELD(BOOL, needs_pin),
	FIELD(BOOL, optional),
	FIELD(BOOL, keeps_notice),
	FIELD(NUMBER, amr),
	FIELD(BLOB, wrong_codes),
	WORD(change, 1 + CHANGE_TYPE_COUNT, change_word),
	WORD(new_kind, KIND_COUNT, kind_word),
	FIELD(NUMBER, target),
	WORD(authorized_by, AUTHORIZED_BY_COUNT, authorized_by_word),
	FIELD(BYTES, grant),
	FIELD(NUMBER, held),
	FIELD(BYTES, invitation),
	FIELD(NUMBER, duration_s),
	FIELD(BLOB, factor),
	FIELD(BLOB, recovery_set),
	FIELD(BOOL, took_recovery_set),
	FIELD(TEXT, old_name),
	FIELD(TEXT, host),
	WORD(new_role, ROLE_COUNT, role_word),
	FIELD(BYTES, token),
	FIELD(BLOB, public_key),
	FIELD(TIME, expires),
	FIELD(TEXT, after),
	FIELD(TIME, since),
	FIELD(TEXT, event),
	FIELD(NUMBER, bundle_version),
	FIELD(LINES, lines),
	FIELD(BLOB, entries),
	{0},
};
/* clang-format on */

void *field_in(struct api_message *message, const struct field *field)
{
	return (char *)message + field->offset;
}

const void *field_of(const struct api_message *message, const struct field *field)
{
	return (const char *)message + field->offset;
}

bool field_is_unset(const struct api_message *message, const struct field *field)
{
	const void *value = field_of(message, field);

	if (field->type == FIELD_BLOB || field->type == FIELD_LINES) {
		const struct growbuf *buffer = value;

		return buffer->len == 0 && !buffer->failed;
	}
	return bytes_are_zero(value, field->type == FIELD_TEXT ? 1 : field->size);
}

static bool lines_are_printable(const struct growbuf *lines)
{
	struct reader r = growbuf_reader(lines);
	char line[AUDIT_LINE_MAX];

	while (api_next_line(&r, line, sizeof(line)))
		reader_require(&r, text_is_printable(line));
	return reader_done(&r);
}

bool field_is_valid(const struct api_message *message, const struct field *field)
{
	const void *value = field_of(message, field);

	switch (field->type) {
	case FIELD_TIME:
		return *(const int64_t *)value >= 0 && *(const int64_t *)value < INT64_C(1) << 40;
	case FIELD_WORD:
		return *(const unsigned *)value < field->word_count;
	case FIELD_TEXT:
		return text_is_printable(value);
	case FIELD_BLOB:
		return !((const struct growbuf *)value)->failed;
	case FIELD_LINES:
		return lines_are_printable(value);
	default:
		return true;
	}
}
