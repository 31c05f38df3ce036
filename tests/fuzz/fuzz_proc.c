/* The input as a line of /proc/PID/stat, and as the process name inside one. */
#include "fuzz.h"

#include "base/process.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	CLEANUP(string_free) char *text = text_of(data, size);
	struct process process;
	char line[256];

	if (process_parse(text, &process))
		REQUIRE(process.parent >= 0 && process.session >= 0);
	message_format(line, sizeof(line),
		       "4 (%.64s) S 7 8 9 0 -1 0 0 0 0 0 0 0 0 0 20 0 1 0 55 0\n", text);
	REQUIRE(process_parse(line, &process));
	REQUIRE(process.id.pid == 4 && process.parent == 7 && process.id.start_ticks == 55);
	return 0;
}
