#include "sudoers.h"

#include "program.h"

#include <string.h>

json_t *sudoers_read(void)
{
	/* /dev/null for its own configuration, which could filter the output. */
	static const char *const argv[] = {"cvtsudoers", "-c",   "/dev/null",    "-e",
					   "-f",         "json", "/etc/sudoers", NULL};
	CLEANUP(program_result_free) struct program_result result = {0};

	if (!program_run(argv, &result) || !result.succeeded)
		return NULL;
	return json_loadb(result.output.data, result.output.len, 0, NULL);
}

bool sudoers_grants_all(const json_t *spec)
{
	const json_t *groups = json_object_get(spec, "Cmnd_Specs");

	for (size_t g = 0; g < json_array_size(groups); g++) {
		const json_t *commands = json_object_get(json_array_get(groups, g), "Commands");

		for (size_t c = 0; c < json_array_size(commands); c++) {
			const json_t *command = json_array_get(commands, c);
			const char *path = json_string_value(json_object_get(command, "command"));

			if (path && strcmp(path, "ALL") == 0 &&
			    !json_object_get(command, "negated"))
				return true;
		}
	}
	return false;
}
