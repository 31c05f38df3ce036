/* server.conf. */
#include "fuzz.h"

#include "../../server/log.h"
#include "../../server/settings.h"

static unsigned errors;

bool log_error(const char *format, ...)
{
	(void)format;
	errors++;
	return false;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	CLEANUP(string_free) char *text = text_of(data, size);
	static struct settings settings;

	errors = 0;

	bool valid = settings_parse(text, size, &settings);

	REQUIRE(valid == (errors == 0));
	if (!valid)
		return 0;
	REQUIRE(settings.database[0] && settings.listen.port[0] && settings.name_count > 0);
	REQUIRE(settings.workers > 0 && settings.workers <= WORKERS_MAX);
	/* The server divides by these. */
	REQUIRE(settings.host_guesses > 0 && settings.host_rate > 0);
	REQUIRE(settings.options.policy.factors != 0 && settings.options.totp.window <= 10);
	/* They go into a list that OpenSSL parses. */
	for (size_t i = 0; i < settings.name_count; i++)
		REQUIRE(settings.names[i][0] && !strpbrk(settings.names[i], ", @*"));
	return 0;
}
