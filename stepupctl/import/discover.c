#include "discover.h"

#include "base/text.h"
#include "owned_file.h"
#include "progress.h"

#include <errno.h>
#include <fcntl.h>
#include <pwd.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define HOMES "/home"

/* One file to read: with whose rights, and for which users. */
struct file_source {
	char path[PATH_MAX];
	const struct peer_line *line;
	struct account reader;
	const char *owner; /* The only user whom it may name, or NULL. */
	const char *user;  /* Whom it is for, if it names no one. */
	bool from_user;
	bool may_be_absent;
	bool in_foreign_home; /* Someone else owns the home, so errors are not reported. */
	bool unused;
};

static const struct account root = {.name = "root"};

static struct location location_of(const struct search *search, const struct file_source *source)
{
	struct input *input = import_list_add_input(search->list, source->path, source->owner);

	if (input)
		input->only_if_unenrolled = source->from_user && !search->named;
	return (struct location){search->list, input, 0, source->user};
}

static void parse(const struct search *search, const struct file_source *source,
		  struct growbuf *text)
{
	const struct parse_options options = {source->line, search->now_s, search->own_window};
	const struct location at = location_of(search, source);
	const size_t before = search->list->count;

	if (!at.input)
		return;
	if (source->unused)
		item_report(
			&at, OUTCOME_UNUSED_FILE,
			"No %s line reads this file, so it may be stale. To import it anyway, give "
			"it as an argument.",
			search->peer->module);
	else if (!at.user && !search->peer->names_users)
		item_report(&at, OUTCOME_BAD_FILE,
			    "The file does not say whose it is. Name the user with --user.");
	else
		peer_parse(search->peer, at, &options, text->data, text->len);
	if (search->list->count == before)
		item_report(&at, source->may_be_absent ? OUTCOME_NOTE : OUTCOME_BAD_FILE,
			    "The file has no entries. Is it the right one?");
}

static void refuse(const struct search *search, const struct file_source *source,
		   const char *problem)
{
	struct location at = location_of(search, source);

	if (!source->owner)
		at.user = NULL;
	if (at.input)
		item_report(&at, OUTCOME_BAD_FILE, "%s", problem);
}

static void read_source(const struct search *search, const struct file_source *source)
{
	CLEANUP(growbuf_free) struct growbuf text = {0};
	char problem[PROBLEM_SIZE];
	const bool central = search->peer->names_users && !source->owner;
	enum owned_result result =
		owned_file_read(&source->reader, source->path,
				central ? CENTRAL_FILE_MAX : USER_FILE_MAX, &text, problem);

	if (result == OWNED_READ)
		parse(search, source, &text);
	else if (!source->unused && !source->in_foreign_home &&
		 !(result == OWNED_ABSENT && source->may_be_absent))
		refuse(search, source, problem);
}

static bool is_per_user(const char *pattern)
{
	return strstr(pattern, "${HOME}") || strstr(pattern, "${USER}");
}

static bool expand(const char *pattern, const struct passwd_entry *entry, char out[PATH_MAX])
{
	return string_copy(out, PATH_MAX, pattern) && path_replace(out, "${USER}", entry->name) &&
	       (!strstr(out, "${HOME}") || entry->home[0] == '/') &&
	       path_replace(out, "${HOME}", entry->home);
}

/* `user=` takes a name or a number. */
static bool find_file_user(const struct search *search, const struct peer_line *line,
			   struct account *out)
{
	uint64_t uid = 0;

	if (number_parse(line->file_user, UID_NONE, &uid))
		return passwd_cache_by_uid(search->accounts, (uid_t)uid, out) == LOOKUP_FOUND;
	return line->file_user[0] &&
	       passwd_cache_by_name(search->accounts, line->file_user, out) == LOOKUP_FOUND;
}

/* For a path that a PAM line gives to one user. */
static void set_user_terms(const struct search *search, const char *pattern,
			   const struct passwd_entry *entry, struct file_source *source)
{
	const uid_t path_uid = path_owner(source->path);

	source->owner = source->user = entry->name;
	if (!strstr(pattern, "${HOME}")) {
		source->reader = root;
		if (path_uid == 0 || (find_file_user(search, source->line, &source->reader) &&
				      source->reader.uid == path_uid))
			return;
	}
	source->reader = (struct account){.uid = entry->uid, .gid = entry->gid};
	message_format(source->reader.name, NAME_SIZE, "%s", entry->name);
	source->from_user = true;
	source->in_foreign_home =
		source->may_be_absent && path_uid != entry->uid && strstr(pattern, "${HOME}");
}

/* For any other path: unless root controls it, it can add credentials only for its owner. */
static void read_as_path_owner(const struct search *search, struct file_source *source)
{
	const uid_t path_uid = path_owner(source->path);

	source->reader = root;
	source->user = search->named ? search->named->name : NULL;
	if (path_uid != 0) {
		if (passwd_cache_by_uid(search->accounts, path_uid, &source->reader) !=
		    LOOKUP_FOUND) {
			refuse(search, source,
			       "It, or a directory above it, belongs to no known account. If you "
			       "trust it, import a copy from a directory owned by root.");
			return;
		}
		source->from_user = true;
		source->owner = source->reader.name;
		if (!source->user)
			source->user = source->owner;
	}
	read_source(search, source);
	source->owner = source->user = NULL;
}

static bool is_on_a_line(const struct search *search, const char *path,
			 const struct passwd_entry *entry)
{
	char other[PATH_MAX];

	for (size_t i = 0; i < search->lines->count; i++) {
		if (expand(search->lines->items[i].path, entry, other) && strcmp(other, path) == 0)
			return true;
	}
	return false;
}

static void read_for_user(const struct search *search, const struct peer_line *line,
			  const char *pattern, const struct passwd_entry *entry)
{
	struct file_source source = {.line = line, .may_be_absent = true, .unused = !line};

	if (!pattern || !is_per_user(pattern) || !expand(pattern, entry, source.path) ||
	    (source.unused && is_on_a_line(search, source.path, entry)))
		return;
	if (!line)
		source.line = &search->lines->preset;
	set_user_terms(search, pattern, entry, &source);
	read_source(search, &source);
}

/* A file in a default place that the peer does not read is only reported, never imported. */
static void visit(const struct search *search, const struct passwd_entry *entry)
{
	const struct peer_lines *lines = search->lines;

	for (size_t i = 0; i < lines->count; i++)
		read_for_user(search, &lines->items[i], lines->items[i].path, entry);
	read_for_user(search, NULL, lines->preset.path, entry);
	read_for_user(search, NULL, search->peer->old_path, entry);
}

static void passwd_entry_free(struct passwd_entry *entry)
{
	free(entry->name);
	free(entry->home);
}

static bool passwd_entry_by_uid(uid_t uid, struct passwd_entry *out)
{
	const struct passwd *home = getpwuid(uid);

	if (!home)
		return false;
	*out = (struct passwd_entry){uid, home->pw_gid, strdup(home->pw_name), strdup(home->pw_dir),
				     0};
	return out->name && out->home;
}

/* SSSD and the like list no accounts, but those who have logged in have left a home. */
static void visit_unlisted(const struct search *search)
{
	CLEANUP(dir_close) DIR *homes = opendir(HOMES);

	for (const struct dirent *home; homes && (home = readdir(homes));) {
		CLEANUP(passwd_entry_free) struct passwd_entry entry = {0};
		struct stat st;

		if (fstatat(dirfd(homes), home->d_name, &st, 0) == 0 &&
		    !passwd_cache_lists(search->accounts, st.st_uid) &&
		    passwd_entry_by_uid(st.st_uid, &entry) &&
		    string_starts(entry.home, HOMES "/") &&
		    strcmp(entry.home + strlen(HOMES "/"), home->d_name) == 0)
			visit(search, &entry);
	}
}

static void visit_everyone(const struct search *search)
{
	struct passwd_cache *accounts = search->accounts;
	struct progress progress = {.doing = "Looking for files"};

	if (!passwd_cache_list(accounts)) {
		search->list->failed = true;
		return;
	}
	for (size_t i = 0; i < accounts->count; i++) {
		if (i == 0 || accounts->members[i].uid != accounts->members[i - 1].uid)
			visit(search, &accounts->members[i]);
		progress_show(&progress, i + 1, accounts->count);
	}
	visit_unlisted(search);
}

void discover_all(const struct search *search)
{
	CLEANUP(passwd_entry_free) struct passwd_entry named = {0};
	bool per_user = is_per_user(search->lines->preset.path);

	for (size_t i = 0; i < search->lines->count; i++) {
		struct file_source source = {.line = &search->lines->items[i],
					     .may_be_absent = true};

		if (is_per_user(source.line->path))
			per_user = true;
		else if (string_copy(source.path, sizeof(source.path), source.line->path))
			read_as_path_owner(search, &source);
	}
	if (per_user && !search->named)
		visit_everyone(search);
	else if (per_user && passwd_entry_by_uid(search->named->uid, &named))
		visit(search, &named);
}

static bool is_same_file(const char *a, const char *b)
{
	struct stat first;
	struct stat second;

	return strcmp(a, b) == 0 ||
	       (lstat(a, &first) == 0 && lstat(b, &second) == 0 && first.st_dev == second.st_dev &&
		first.st_ino == second.st_ino);
}

/* Whether the peer reads this very path for `entry`. If so, it is read on the same terms. */
static bool read_if_users_file(const struct search *search, const struct passwd_entry *entry,
			       struct file_source *source)
{
	char path[PATH_MAX];

	for (size_t i = 0; i < search->lines->count; i++) {
		const struct peer_line *line = &search->lines->items[i];

		if (!is_per_user(line->path) || !expand(line->path, entry, path) ||
		    strcmp(path, source->path) != 0)
			continue;
		source->line = line;
		set_user_terms(search, line->path, entry, source);
		if (search->named)
			source->user = search->named->name;
		read_source(search, source);
		return true;
	}
	return false;
}

static bool read_if_any_users_file(const struct search *search, struct file_source *source)
{
	CLEANUP(passwd_entry_free) struct passwd_entry named = {0};

	if (search->named && passwd_entry_by_uid(search->named->uid, &named) &&
	    read_if_users_file(search, &named, source))
		return true;
	if (!passwd_cache_list(search->accounts))
		return false;
	for (size_t i = 0; i < search->accounts->count; i++) {
		if (read_if_users_file(search, &search->accounts->members[i], source))
			return true;
	}
	return false;
}

static void read_standard_input(const struct search *search, struct file_source *source)
{
	CLEANUP(growbuf_free) struct growbuf text = {0};
	char problem[PROBLEM_SIZE];

	source->user = search->named ? search->named->name : NULL;
	if (fd_read_all(STDIN_FILENO, CENTRAL_FILE_MAX, &text)) {
		parse(search, source, &text);
	} else {
		message_format(problem, sizeof(problem),
			       "Standard input cannot be read: %s. The limit is %d MiB.",
			       strerror(errno), CENTRAL_FILE_MAX >> 20);
		refuse(search, source, problem);
	}
	if (search->list->last_input)
		search->list->last_input->still_needed = true;
}

/* Links stay as they are: who owns them matters. */
static bool make_absolute(const char *path, char out[PATH_MAX])
{
	CLEANUP(string_free) char *directory = path[0] == '/' ? NULL : getcwd(NULL, 0);

	if (path[0] == '/')
		return string_copy(out, PATH_MAX, path);
	while (string_starts(path, "./"))
		path += 2;
	return directory &&
	       string_format(out, PATH_MAX, "%s/%s", directory[1] ? directory : "", path);
}

void discover_file(const struct search *search, const char *path)
{
	struct peer_line common;
	struct file_source source = {.path = "-", .line = &common};

	peer_lines_common(search->lines, &common);
	if (strcmp(path, "-") == 0 || strcmp(path, "/dev/stdin") == 0) {
		read_standard_input(search, &source);
		return;
	}
	if (!make_absolute(path, source.path)) {
		refuse(search, &source, "Its path is too long. Move it, then import again.");
		return;
	}
	if (read_if_any_users_file(search, &source))
		return;
	for (size_t i = 0; i < search->lines->count; i++) {
		if (is_same_file(search->lines->items[i].path, source.path))
			source.line = &search->lines->items[i];
	}
	read_as_path_owner(search, &source);
}
