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

void put_import_result(struct writer *w, const struct import_result *receipt)
{
	put_string(w, receipt->user);
	put_u8(w, (uint8_t)receipt->kind);
	put_u8(w, (uint8_t)receipt->outcome);
	put_u32(w, receipt->codes);
	put_u32(w, receipt->user_index);
	put_u32(w, receipt->user_count);
	put_string(w, receipt->text);
}

void get_import_result(struct reader *r, struct import_result *receipt)
{
	get_string(r, receipt->user, sizeof(receipt->user));
	receipt->kind = get_enum(r, KIND_COUNT);
	receipt->outcome = get_enum(r, OUTCOME_COUNT);
	receipt->codes = get_u32(r);
	receipt->user_index = get_u32(r);
	receipt->user_count = get_u32(r);
	get_string(r, receipt->text, sizeof(receipt->text));
}
