/* Finds the configuration files, and works out which options they put in force. */
#include "policy/config.h"

#include "base/file.h"
#include "base/paths.h"
#include "base/text.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

void config_add_error(struct config *config, const char *file, unsigned line, const char *format,
		      ...)
{
	char raw[CONFIG_ERROR_SIZE];
	char escaped[CONFIG_ERROR_SIZE];
	unsigned index = config->error_count++;
	va_list args;

	if (index >= CONFIG_ERRORS_KEPT)
		return;
	if (line > 0)
		message_format(raw, sizeof(raw), "%s:%u: ", file, line);
	else
		message_format(raw, sizeof(raw), "%s: ", file);

	size_t used = strlen(raw);

	va_start(args, format);
	(void)vsnprintf(raw + used, sizeof(raw) - used, format, args);
	va_end(args);
	config->errors[index] = strdup(text_escape(raw, escaped, sizeof(escaped)));
}

const char *config_error(const struct config *config, unsigned index)
{
	return config->errors[index] ? config->errors[index] : CONFIG_DIR ": out of memory";
}

static void report_unreadable(struct config *config, const char *path)
{
	/* A directory or a FIFO holds no text that could rule anything out. */
	config->incomplete |= errno != EISDIR && errno != EINVAL && errno != EFBIG;
	if (errno == EFBIG)
		config_add_error(config, path, 0, "is larger than %d KiB; shorten it",
				 CONFIG_FILE_MAX / 1024);
	else if (errno == EINVAL)
		config_add_error(config, path, 0, "is not a regular file; replace it with one");
	else
		config_add_error(config, path, 0, "cannot be read: %s", strerror(errno));
}

static void report_untrusted(struct config *config, const char *path)
{
	config_add_error(config, path, 0,
			 "must be root's and writable by no one else; run `chown root` "
			 "and `chmod go-w` on it");
}

/* Reads the start of a file that is too large, for what it rules out. */
static void load_oversized(struct config *config, const char *path, int fd)
{
	const size_t size = 4 * CONFIG_FILE_MAX;
	CLEANUP(string_free) char *text = calloc(size + 1, 1);
	ssize_t len = text ? pread(fd, text, size, 0) : -1;

	if (len < 0 || lseek(fd, len, SEEK_DATA) >= 0 || errno != ENXIO)
		config->incomplete = true;
	else
		config_parse_ignored(config, path, text, (size_t)len);
}

struct loader {
	struct config *config;
	const char *replaced;
	const char *draft;
	bool draft_read;
	bool untrusted; /* A directory on the way can be written by others. */
};

static void load_file(struct loader *loader, const char *path)
{
	bool is_draft = loader->replaced && strcmp(path, loader->replaced) == 0;
	CLEANUP(growbuf_free) struct growbuf text = {0};
	struct stat st;
	CLEANUP(fd_close) int fd = file_open(AT_FDCWD, is_draft ? loader->draft : path, 0, &st);

	loader->draft_read |= is_draft;
	/* No file means the defaults. A link to nowhere is an error. */
	if (fd < 0 && errno == ENOENT && !is_draft && lstat(path, &st) != 0 && errno == ENOENT)
		return;
	if (fd < 0 || !fd_read_all(fd, CONFIG_FILE_MAX, &text)) {
		bool oversized = fd >= 0 && errno == EFBIG;

		report_unreadable(loader->config, path);
		if (oversized)
			load_oversized(loader->config, path, fd);
		return;
	}
	if (!file_is_trusted(&st))
		report_untrusted(loader->config, path);
	if (loader->untrusted || !file_is_trusted(&st))
		config_parse_ignored(loader->config, path, text.data, text.len);
	else
		config_parse(loader->config, path, text.data, text.len);
}

/* False if there is nothing to read in it. */
static bool enter_directory(struct loader *loader, const char *path)
{
	struct stat st;

	if (stat(path, &st) != 0) {
		if (errno != ENOENT)
			report_unreadable(loader->config, path);
		return false;
	}
	if (!file_is_trusted(&st)) {
		report_untrusted(loader->config, path);
		loader->untrusted = true;
	}
	return true;
}

static int is_dropin(const struct dirent *entry)
{
	return entry->d_name[0] != '.' && string_ends(entry->d_name, ".conf");
}

/* Not alphasort: the order must not follow the caller's locale. */
static int by_name(const struct dirent **a, const struct dirent **b)
{
	return strcmp((*a)->d_name, (*b)->d_name);
}

static void load_dropins(struct loader *loader)
{
	struct dirent **entries = NULL;
	int count = scandir(CONFIG_DROPIN_DIR, &entries, is_dropin, by_name);

	if (count < 0)
		report_unreadable(loader->config, CONFIG_DROPIN_DIR);
	if (count > CONFIG_FILES_MAX) {
		loader->config->incomplete = true;
		config_add_error(loader->config, CONFIG_DROPIN_DIR, 0,
				 "holds more than %d files; merge some", CONFIG_FILES_MAX);
	}
	for (int i = 0; i < count; i++) {
		char path[sizeof(CONFIG_DROPIN_DIR) + NAME_MAX + 1];

		message_format(path, sizeof(path), "%s/%s", CONFIG_DROPIN_DIR, entries[i]->d_name);
		if (i < CONFIG_FILES_MAX)
			load_file(loader, path);
		free(entries[i]);
	}
	free((void *)entries);
}

void config_load_draft(struct config *config, const char *path, const char *draft)
{
	struct loader loader = {.config = config, .replaced = path, .draft = draft};

	if (enter_directory(&loader, CONFIG_DIR)) {
		load_file(&loader, CONFIG_FILE);
		if (enter_directory(&loader, CONFIG_DROPIN_DIR))
			load_dropins(&loader);
	}
	if (path && !loader.draft_read)
		load_file(&loader, path);
}

void config_load(struct config *config)
{
	config_load_draft(config, NULL, NULL);
}

void config_free(struct config *config)
{
	while (config->first_read) {
		struct setting *setting = config->first_read;

		config->first_read = setting->next_read;
		free(setting->value);
		free(setting->file);
		free(setting);
	}
	for (size_t i = 0; i < ARRAY_LEN(config->errors); i++)
		free(config->errors[i]);
	*config = (struct config){0};
}

static bool settings_equal(const struct setting *a, const struct setting *b)
{
	return a->state == b->state && a->key == b->key && strcmp(a->service, b->service) == 0 &&
	       strcmp(a->value, b->value) == 0;
}

bool config_is_current(const struct config *config)
{
	CLEANUP(config_free) struct config now = {0};

	config_load(&now);

	const struct setting *a = config->first_read;
	const struct setting *b = now.first_read;

	for (; a && b && settings_equal(a, b); b = b->next_read)
		a = a->next_read;
	return !a && !b && (now.error_count > 0) == (config->error_count > 0) &&
	       now.incomplete == config->incomplete;
}

/* The sections that apply to a service. A setting in a later one wins. */
enum rank {
	RANK_NONE,
	RANK_GENERAL,
	RANK_INHERITED,
	RANK_OWN,
	RANK_MISPLACED, /* It may have been meant to win. */
	RANK_COUNT
};

static enum rank rank_of(const struct setting *setting, const char *service)
{
	/* `sudo -i` must not be the way around a rule written for sudo, nor `su -` for su. */
	static const char *const heirs[][2] = {{"sudo-i", "sudo"}, {"su-l", "su"}};

	if (setting->state == SETTING_MISPLACED)
		return RANK_MISPLACED;
	if (!setting->service[0])
		return RANK_GENERAL;
	if (service && strcasecmp(setting->service, service) == 0)
		return RANK_OWN;
	for (size_t i = 0; service && i < ARRAY_LEN(heirs); i++) {
		if (strcasecmp(service, heirs[i][0]) == 0 &&
		    strcmp(setting->service, heirs[i][1]) == 0)
			return RANK_INHERITED;
	}
	return RANK_NONE;
}

const struct setting *config_source(const struct config *config, const struct config_key *key,
				    const char *service)
{
	const struct setting *found = NULL;
	enum rank best = RANK_GENERAL;

	for (const struct setting *s = config->first; s; s = s->next) {
		enum rank rank = s->key == key ? rank_of(s, service) : RANK_NONE;

		if (rank >= best) {
			best = rank;
			found = s;
		}
	}
	return found;
}

bool config_opens_service(const struct config *config, const struct setting *setting)
{
	const struct setting *first = config->first_read;

	while (first != setting && strcmp(first->service, setting->service) != 0)
		first = first->next_read;
	return first == setting && setting->service[0];
}

static void apply(const struct setting *setting, struct options *options)
{
	const struct config_key *key = setting->key;

	if (setting->state == SETTING_VALID) {
		(void)key->parse(setting->value, options);
		return;
	}
	if (setting->state == SETTING_BAD_VALUE)
		(void)key->parse(key->preset, options);
	if (key->narrow)
		key->narrow(setting->value, options);
}

/*
 * An error must let no one in and lock no enrolled admin out. So every exemption is turned off, but
 * the keys that say which factors count are narrowed only by an error that may concern them.
 */
static void make_strict(const struct config *config, struct options *options)
{
	struct policy *policy = &options->policy;

	for (const struct config_key *key = config_keys; config->incomplete && key->name; key++) {
		if (key->narrow)
			key->narrow("", options);
	}
	*policy = (struct policy){
		.enforcement = ENFORCEMENT_ENFORCE,
		.factors = policy->factors,
		.users = "*",
		.exempt = "",
		.unenrolled = UNENROLLED_DENY,
		.invitation_required = policy->invitation_required,
		.key_login_allowed = policy->key_login_allowed,
		.trusted_networks = "",
	};
}

void config_options(const struct config *config, const char *service, struct options *out)
{
	*out = (struct options){0};
	for (const struct config_key *key = config_keys; key->name; key++)
		(void)key->parse(key->preset, out);
	for (enum rank rank = RANK_GENERAL; rank < RANK_COUNT; rank++) {
		for (const struct setting *s = config->first_read; s; s = s->next_read) {
			if (rank_of(s, service) == rank)
				apply(s, out);
		}
	}
	if (config->error_count > 0)
		make_strict(config, out);
}

enum ticket_scope config_widest_scope(const struct config *config)
{
	struct options options;

	config_options(config, NULL, &options);

	enum ticket_scope widest = options.policy.scope;

	for (const struct setting *s = config->first; s; s = s->next) {
		if (s->service[0] && !s->key->parse(s->value, &options) &&
		    options.policy.scope > widest)
			widest = options.policy.scope;
	}
	return widest;
}
