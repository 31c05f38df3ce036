#include "transfer/import_result.h"

const char *outcome_name(enum outcome outcome)
{
	static const char *const names[OUTCOME_COUNT] = {
		[OUTCOME_FAILED] = "failed",
		[OUTCOME_ADDED] = "added",
		[OUTCOME_ADVANCED] = "advanced",
		[OUTCOME_REVOKED] = "revoked",
		[OUTCOME_PRESENT] = "present",
		[OUTCOME_NOTE] = "note",
		[OUTCOME_WAS_REVOKED] = "was_revoked",
		[OUTCOME_SUPERSEDED] = "superseded",
		[OUTCOME_ABSENT_USER] = "absent_user",
		[OUTCOME_UNUSED_FILE] = "unused_file",
		[OUTCOME_BAD_FILE] = "bad_file",
		[OUTCOME_BAD_LINE] = "bad_line",
		[OUTCOME_NOT_OWNER] = "not_owner",
		[OUTCOME_UNKNOWN_USER] = "unknown_user",
		[OUTCOME_ENROLLED] = "already_enrolled",
		[OUTCOME_TOO_MANY] = "too_many",
	};

	return names[outcome < OUTCOME_COUNT ? outcome : OUTCOME_FAILED];
}

bool outcome_is_change(enum outcome outcome)
{
	return outcome == OUTCOME_ADDED || outcome == OUTCOME_ADVANCED ||
	       outcome == OUTCOME_REVOKED;
}

bool outcome_is_skip(enum outcome outcome)
{
	return outcome == OUTCOME_FAILED || outcome >= OUTCOME_WAS_REVOKED;
}

bool outcome_is_error(enum outcome outcome)
{
	return outcome == OUTCOME_FAILED || outcome >= OUTCOME_BAD_FILE;
}

void put_import_result(struct writer *w, const struct import_result *result)
{
	put_string(w, result->user);
	put_u8(w, (uint8_t)result->kind);
	put_u8(w, (uint8_t)result->outcome);
	put_u32(w, result->codes);
	put_u32(w, result->user_index);
	put_u32(w, result->user_count);
	put_string(w, result->text);
}

void get_import_result(struct reader *r, struct import_result *result)
{
	get_string(r, result->user, sizeof(result->user));
	result->kind = get_enum(r, KIND_COUNT);
	result->outcome = get_enum(r, OUTCOME_COUNT);
	result->codes = get_u32(r);
	result->user_index = get_u32(r);
	result->user_count = get_u32(r);
	get_string(r, result->text, sizeof(result->text));
}
