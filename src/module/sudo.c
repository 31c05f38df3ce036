#include "module/sudo.h"

#include "base/file.h"

#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#define OPTIONS_WITH_VALUE "CDRTUghprtu"

bool sudo_is_non_interactive(void)
{
	char words[4096] = "";
	CLEANUP(fd_close) int fd = open("/proc/self/cmdline", O_RDONLY | O_CLOEXEC);
	ssize_t len = fd < 0 ? -1 : read(fd, words, sizeof(words) - 1);
	bool is_value = true; /* Passes over the program's name. */

	for (const char *word = words; word - words < len; word += strlen(word) + 1) {
		size_t flags_len = strcspn(word, OPTIONS_WITH_VALUE);

		if (is_value) {
			is_value = false;
		} else if (word[0] != '-' || strcmp(word, "--") == 0) {
			return false;
		} else if (word[1] == '-') {
			if (string_starts(word, "--non"))
				return true;
			is_value = strcmp(word, "--user") == 0 || strcmp(word, "--group") == 0;
		} else if (memchr(word, 'n', flags_len)) {
			return true;
		} else {
			is_value = word[flags_len] && !word[flags_len + 1];
		}
	}
	return false;
}
