/* The input as a line of the audit log, and as a value that is written to it and read back. */
#include "fuzz.h"

#include "base/text.h"
#include "common/log_line.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static struct log_line line;
	CLEANUP(string_free) char *value = text_of(data, size);
	char written[AUDIT_LINE_MAX];

	if (log_line_parse((const char *)data, size, &line))
		REQUIRE(text_is_printable(line.text) && line.count <= LOG_FIELDS_MAX);
	audit_format(&(struct event){.name = "auth", .user = value, .detail = "end"}, 1, written);
	REQUIRE(log_line_parse(written, strlen(written), &line));
	REQUIRE(strcmp(log_field(&line, "result"), "deny") == 0);
	REQUIRE(strcmp(log_field(&line, "detail"), "end") == 0);
	REQUIRE(string_starts(value, log_field(&line, "user")));
	return 0;
}
