#include "pam_dir.h"

#include "memory.h"

#include <errno.h>
#include <stdlib.h>

bool pam_dir_find(struct changes *changes, const char *name, struct source *out)
{
	static const char *const directories[] = {PAM_DIR "/", PAM_VENDOR_DIR "/"};

	for (size_t i = 0; i < ARRAY_LEN(directories); i++) {
		const char *directory = name[0] == '/' ? "" : directories[i];
		CLEANUP(string_free) char *path = string_new("%s%s", directory, name);
		const struct change *change = changes_open(changes, path);

		if (!change)
			return false;
		if (change->after) {
			*out = (struct source){change->path, change->after};
			return true;
		}
	}
	errno = ENOENT;
	return false;
}

static bool include_find(void *changes, const char *name, struct source *out)
{
	return pam_dir_find(changes, name, out);
}

struct includes pam_dir_includes(struct changes *changes)
{
	return (struct includes){include_find, changes};
}

bool pam_dir_flow(struct changes *changes, const char *service, enum rule_type type,
		  struct flow *out)
{
	struct includes includes = pam_dir_includes(changes);
	struct source source;

	if (!pam_dir_find(changes, service, &source))
		return false;
	flow_load(source, type, &includes, out);
	return true;
}

static int is_visible(const struct dirent *entry)
{
	return entry->d_name[0] != '.';
}

bool pam_dir_list(struct services *out)
{
	struct dirent **entries = NULL;
	int count = scandir(PAM_DIR, &entries, is_visible, alphasort);

	if (count >= 0)
		*out = (struct services){entries, (size_t)count};
	return count >= 0;
}

void services_free(struct services *services)
{
	for (size_t i = 0; i < services->count; i++)
		free(services->entries[i]);
	free(services->entries);
	*services = (struct services){0};
}
