/* setup's editor. One byte picks the service and options; a NUL parts stack from include. */
#include "fuzz.h"

#include "../../stepupctl/pam/protect.h"
#include "../../stepupctl/system/markers.h"

#include <errno.h>

static bool find(void *context, const char *name, struct source *out)
{
	*out = (struct source){"common", context};
	errno = ENOENT;
	return strcmp(name, "common") == 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct reader r = reader_on(data, size);
	uint8_t choice = get_u8(&r);
	CLEANUP(string_free) char *text = text_of(r.data, r.left);
	size_t len = strlen(text);
	const struct includes includes = {find, text + len + (len < r.left)};
	const struct app *app = &apps[(choice & 0xf) % APP_COUNT];
	const struct protection protection = {app, &includes, choice & 0x10,
					      (choice & 0x20) && app_is(app, "sshd")};
	CLEANUP(string_free) char *why = NULL;
	CLEANUP(string_free)
	char *after = protect_text(&protection, (struct source){"service", text}, &why);

	REQUIRE(!after != !why);
	if (!after)
		return 0;

	CLEANUP(string_free)
	char *again = protect_text(&protection, (struct source){"service", after}, &why);
	CLEANUP(string_free) char *undone = marker_undo(after);

	REQUIRE(again && strcmp(again, after) == 0);
	/* Undo also takes out the marks that were there before. */
	REQUIRE(strstr(text, "stepupctl") || strcmp(undone, text) == 0);
	return 0;
}
