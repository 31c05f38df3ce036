#include "dir.h"

#include "../cli/xalloc.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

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

bool pam_dir_stack(struct changes *changes, const char *service, enum rule_type type,
		   struct stack *out)
{
	struct includes includes = pam_dir_includes(changes);
	struct source source;

	if (!pam_dir_find(changes, service, &source))
		return false;
	stack_load(source, type, &includes, out);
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

static int is_service(const struct dirent *entry)
{
	static const char *const endings[] = {"~", ".bak", ".old", ".orig", ".save", ".pam-old"};

	for (size_t i = 0; i < ARRAY_LEN(endings); i++) {
		if (string_ends(entry->d_name, endings[i]))
			return false;
	}
	return is_visible(entry) && !strstr(entry->d_name, ".dpkg-") &&
	       !strstr(entry->d_name, ".rpm");
}

static int is_vendors_service(const struct dirent *entry)
{
	CLEANUP(string_free) char *own = string_new(PAM_DIR "/%s", entry->d_name);

	return is_service(entry) && access(own, F_OK) != 0;
}

static void services_add(struct services *services, const char *directory,
			 int (*filter)(const struct dirent *entry))
{
	struct dirent **entries = NULL;
	int count = scandir(directory, &entries, filter, alphasort);

	for (int i = 0; i < count; i++) {
		services->entries =
			array_grow(services->entries, services->count, sizeof(struct dirent *));
		services->entries[services->count++] = entries[i];
	}
	free(entries);
}

void pam_dir_list_services(struct services *out)
{
	*out = (struct services){0};
	services_add(out, PAM_DIR, is_service);
	services_add(out, PAM_VENDOR_DIR, is_vendors_service);
}

void services_free(struct services *services)
{
	for (size_t i = 0; i < services->count; i++)
		free(services->entries[i]);
	free(services->entries);
	*services = (struct services){0};
}

bool app_is_installed(struct changes *changes, const struct app *app)
{
	struct source source;

	return pam_dir_find(changes, app->services[0], &source) || errno != ENOENT;
}

bool service_has_rule(struct changes *changes, const char *service, rule_test *test)
{
	for (enum rule_type type = TYPE_AUTH; type < TYPE_ANY; type++) {
		CLEANUP(stack_free) struct stack stack = {0};

		if (pam_dir_stack(changes, service, type, &stack) && stack_find(&stack, NULL, test))
			return true;
	}
	return false;
}

bool app_has_rule(struct changes *changes, const struct app *app, rule_test *test)
{
	const char *const *service = app->services;

	while (*service && !service_has_rule(changes, *service, test))
		service++;
	return *service != NULL;
}
