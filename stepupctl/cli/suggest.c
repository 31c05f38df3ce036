#include "suggest.h"

#include "base/paths.h"
#include "sudo_user.h"
#include "xalloc.h"

#include <stdlib.h>
#include <string.h>

#define PLAIN "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789%+,-./:@_"

const char *suggest_sudo(void)
{
	if (getenv("DOAS_USER"))
		return "doas ";
	return sudo_user() != UID_NONE && getenv("SUDO_UID") ? "sudo " : "";
}

char *shell_quote(const char *text)
{
	char *word = NULL;

	if (*text && !text[strspn(text, PLAIN)])
		return string_new("%s", text);
	string_append(&word, "'");
	for (; *text; text++) {
		if (*text == '\'')
			string_append(&word, "'\\''");
		else
			string_append(&word, "%c", *text);
	}
	string_append(&word, "'");
	return word;
}

char *suggest_exempt(const struct config *config, const char *service, const char *name)
{
	struct options options;

	config_options(config, service, &options);

	const char *now = options.policy.exempt;
	/* In front, where it cannot be read as the rest of a group's name. */
	CLEANUP(string_free) char *list = string_new("%s%s%s", name, *now ? " " : "", now);
	CLEANUP(string_free) char *word = shell_quote(list);
	const struct setting *source = config_source(config, config_key_nearest("exempt"), service);
	/* A file in conf.d would win over the main one. */
	bool needs_file = source && source->service[0] && strcmp(source->file, CONFIG_FILE) != 0;
	CLEANUP(string_free) char *file = shell_quote(needs_file ? basename(source->file) : "");

	return string_new("%sstepupctl config set exempt %s --service %s%s%s", suggest_sudo(), word,
			  service, needs_file ? " --file " : "", needs_file ? file : "");
}
