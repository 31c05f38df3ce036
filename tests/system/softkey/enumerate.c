/*
 * Makes libfido2 find the software keys: it replaces the search through udev with a listing of
 * /run/softkeys. Loaded through /etc/ld.so.preload, which setuid programs honour too. That puts
 * it in every process, so it links nothing and looks libfido2 up only when called.
 */
#include <dirent.h>
#include <dlfcn.h>
#include <fido.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>

#define PORTS "/run/softkeys"

/* fido_dev_info_set() insists on I/O functions. Clients open by path, and never call these. */
static void *no_open(const char *path)
{
	(void)path;
	return NULL;
}

static void no_close(void *handle)
{
	(void)handle;
}

static int no_write(void *handle, const unsigned char *report, size_t len)
{
	(void)handle, (void)report, (void)len;
	return -1;
}

static int no_read(void *handle, unsigned char *report, size_t len, int ms)
{
	(void)ms;
	return no_write(handle, report, len);
}

int fido_dev_info_manifest(fido_dev_info_t *list, size_t room, size_t *found)
{
	static const fido_dev_io_t io = {no_open, no_close, no_read, no_write};
	void *library = dlopen("libfido2.so.1", RTLD_NOW | RTLD_NOLOAD);
	__typeof__(fido_dev_info_set) *set = NULL;
	struct dirent **ports = NULL;

	*found = 0;
	if (!library)
		return FIDO_ERR_INTERNAL;
	*(void **)&set = dlsym(library, "fido_dev_info_set");

	int count = scandir(PORTS, &ports, NULL, alphasort);

	for (int i = 0; i < count; i++) {
		char path[PATH_MAX];

		if (ports[i]->d_name[0] != '.' && *found < room &&
		    snprintf(path, sizeof(path), PORTS "/%s", ports[i]->d_name) > 0 &&
		    set(list, *found, path, "Software", "key", &io, NULL) == FIDO_OK)
			++*found;
		free(ports[i]);
	}
	free(ports);
	dlclose(library);
	return FIDO_OK;
}
