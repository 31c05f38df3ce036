#include "base/clock.h"

#include "base/file.h"
#include "base/text.h"

#include <fcntl.h>
#include <time.h>

struct now clock_now(void)
{
	struct now now = {.boot_ms = UINT64_MAX, .wall_s = time(NULL)};
	struct timespec boot;

	if (clock_gettime(CLOCK_BOOTTIME, &boot) == 0)
		now.boot_ms = (uint64_t)boot.tv_sec * 1000 + (uint64_t)boot.tv_nsec / 1000000;
	return now;
}

bool clock_boot_id(uint8_t out[BOOT_ID_LEN])
{
	char uuid[64];
	size_t len = 0;
	size_t kept = 0;

	if (!file_read_into(AT_FDCWD, "/proc/sys/kernel/random/boot_id", uuid, sizeof(uuid) - 1,
			    &len))
		return false;
	for (size_t i = 0; i < len; i++) {
		if (uuid[i] != '-' && uuid[i] != '\n')
			uuid[kept++] = uuid[i];
	}
	uuid[kept] = '\0';
	return hex_decode(uuid, out, BOOT_ID_LEN, &len) && len == BOOT_ID_LEN;
}

bool clock_sleep(unsigned ms)
{
	struct timespec span = {.tv_sec = ms / 1000, .tv_nsec = (long)(ms % 1000) * 1000000};

	return nanosleep(&span, NULL) == 0;
}
