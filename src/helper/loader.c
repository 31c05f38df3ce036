#include "helper/loader.h"

#include "base/file.h"
#include "base/paths.h"
#include "common/audit.h"

#include <dlfcn.h>
#include <string.h>

static const struct extras *failed(const char *why)
{
	audit_write(
		&(struct event){.name = "helper", .reason = REASON_HELPER_FAILED, .detail = why});
	return NULL;
}

static const struct extras *load(void)
{
	struct stat st;

	if (stat(EXTRAS_FILE, &st) != 0 || !file_is_trusted(&st))
		return failed(EXTRAS_FILE
			      " is missing, or can be written by someone other than root");

	/* Global, because some PAM modules count on finding libpam already there. */
	void *object = dlopen(EXTRAS_FILE, RTLD_NOW | RTLD_GLOBAL);
	const struct extras *extras = object ? dlsym(object, "stepup_extras") : NULL;

	if (!extras)
		return failed(dlerror());
	if (strcmp(extras->version, EXTRAS_VERSION) != 0)
		return failed(EXTRAS_FILE " is of another version");
	return extras;
}

const struct extras *extras_load(void)
{
	static const struct extras *extras;
	static bool tried;

	if (!tried)
		extras = load();
	tried = true;
	return extras;
}

const struct factor *factor_load(enum kind kind)
{
	const struct extras *extras = extras_load();

	return extras ? extras->factor_load(kind) : NULL;
}

enum reason extras_check_password(const struct conv *conv, const char *password)
{
	const struct extras *extras = extras_load();

	return extras ? extras->password_check(conv, password) : REASON_HELPER_FAILED;
}
