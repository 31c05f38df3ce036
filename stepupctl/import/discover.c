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

/* One file, and on what terms it is read. */
struct claim {
	char path[PATH_MAX];
	const struct peer_line *line;
	struct account reader;
	const char *owner; /* The only user whom it may name, or NULL. */
	const char *user;  /* Whom it is for, if it names no one. */
	bool from_user;
	bool may_be_absent;
	bool may_be_anothers; /* A home that is not the user's own: not theirs to answer for. */
	bool unused;
};

static const struct account root = {.name = "root"};

static struct place place_for(const struct search *search, const struct claim *claim)
{
	struct input *input = findings_add_input(search->findings, claim->path, claim->owner);

	if (input)
		input->only_if_unenrolled = claim->from_user && !search->named;
	return (struct place){search->findings, input, 0, claim->user};
}

static void parse(const struct search *search, const struct claim *claim, struct growbuf *text)
{
	const struct reading reading = {claim->line, search->now_s, search->own_window};
	const struct place at = place_for(search, claim);
	const size_t before = search->findings->count;

	if (!at.input)
		return;
	if (claim->unused)
		found(&at, OUTCOME_UNUSED_FILE,
		      "No %s line reads this file, so it may be stale. To import it anyway, give "
		      "it as an argument.",
		      search->peer->module);
	else if (!at.user && !search->peer->names_users)
		found(&at, OUTCOME_BAD_FILE,
		      "The file does not say whose it is. Name the user with --user.");
	else
		peer_parse(search->peer, at, &reading, text->data, text->len);
	if (search->findings->count == before)
		found(&at, claim->may_be_absent ? OUTCOME_NOTE : OUTCOME_BAD_FILE,
		      "The file has no entries. Is it the right one?");
}

static void refuse(const struct search *search, const struct claim *claim, const char *problem)
{
	struct place at = place_for(search, claim);

	if (!claim->owner)
		at.user = NULL;
	if (at.input)
		found(&at, OUTCOME_BAD_FILE, "%s", problem);
}

static void read_claim(const struct search *search, const struct claim *claim)
{
	CLEANUP(growbuf_free) struct growbuf text = {0};
	char problem[PROBLEM_SIZE];
	const bool central = search->peer->names_users && !claim->owner;
	enum owned_result result =
		owned_file_read(&claim->reader, claim->path,
				central ? CENTRAL_FILE_MAX : USER_FILE_MAX, &text, problem);

	if (result == OWNED_READ)
		parse(search, claim, &text);
	else if (!claim->unused && !claim->may_be_anothers &&
		 !(result == OWNED_ABSENT && claim->may_be_absent))
		refuse(search, claim, problem);
}

static bool is_per_user(const char *pattern)
{
	return strstr(pattern, "${HOME}") || strstr(pattern, "${USER}");
}

static bool expand(const char *pattern, const struct passwd_entry *member, char out[PATH_MAX])
{
	return string_copy(out, PATH_MAX, pattern) && path_replace(out, "${USER}", member->name) &&
	       (!strstr(out, "${HOME}") || member->home[0] == '/') &&
	       path_replace(out, "${HOME}", member->home);
}

/* `user=` takes a name or a number. */
static bool find_keeper(const struct search *search, const struct peer_line *line,
			struct account *out)
{
	uint64_t uid = 0;

	if (number_parse(line->keeper, UID_NONE, &uid))
		return passwd_cache_by_uid(search->accounts, (uid_t)uid, out) == LOOKUP_FOUND;
	return line->keeper[0] &&
	       passwd_cache_by_name(search->accounts, line->keeper, out) == LOOKUP_FOUND;
}

/* For a path that a PAM line gives to one user. */
static void claim_for_member(const struct search *search, const char *pattern,
			     const struct passwd_entry *member, struct claim *claim)
{
	const uid_t controller = path_controller(claim->path);

	claim->owner = claim->user = member->name;
	if (!strstr(pattern, "${HOME}")) {
		claim->reader = root;
		if (controller == 0 || (find_keeper(search, claim->line, &claim->reader) &&
					claim->reader.uid == controller))
			return;
	}
	claim->reader = (struct account){.uid = member->uid, .gid = member->gid};
	message_format(claim->reader.name, NAME_SIZE, "%s", member->name);
	claim->from_user = true;
	claim->may_be_anothers =
		claim->may_be_absent && controller != member->uid && strstr(pattern, "${HOME}");
}

/* For any other path: whoever controls it is all that it can speak for. */
static void read_by_controller(const struct search *search, struct claim *claim)
{
	const uid_t controller = path_controller(claim->path);

	claim->reader = root;
	claim->user = search->named ? search->named->name : NULL;
	if (controller != 0) {
		if (passwd_cache_by_uid(search->accounts, controller, &claim->reader) !=
		    LOOKUP_FOUND) {
			refuse(search, claim,
			       "It, or a directory above it, belongs to no known account. If you "
			       "trust it, import a copy from a directory of root's.");
			return;
		}
		claim->from_user = true;
		claim->owner = claim->reader.name;
		if (!claim->user)
			claim->user = claim->owner;
	}
	read_claim(search, claim);
	claim->owner = claim->user = NULL;
}

static bool is_on_a_line(const struct search *search, const char *path,
			 const struct passwd_entry *member)
{
	char other[PATH_MAX];

	for (size_t i = 0; i < search->lines->count; i++) {
		if (expand(search->lines->items[i].path, member, other) && strcmp(other, path) == 0)
			return true;
	}
	return false;
}

static void read_for_member(const struct search *search, const struct peer_line *line,
			    const char *pattern, const struct passwd_entry *member)
{
	struct claim claim = {.line = line, .may_be_absent = true, .unused = !line};

	if (!pattern || !is_per_user(pattern) || !expand(pattern, member, claim.path) ||
	    (claim.unused && is_on_a_line(search, claim.path, member)))
		return;
	if (!line)
		claim.line = &search->lines->preset;
	claim_for_member(search, pattern, member, &claim);
	read_claim(search, &claim);
}

/* A file in a default place that the peer does not read is a dead one: it is only pointed out. */
static void visit(const struct search *search, const struct passwd_entry *member)
{
	const struct peer_lines *lines = search->lines;

	for (size_t i = 0; i < lines->count; i++)
		read_for_member(search, &lines->items[i], lines->items[i].path, member);
	read_for_member(search, NULL, lines->preset.path, member);
	read_for_member(search, NULL, search->peer->old_path, member);
}

static void member_free(struct passwd_entry *member)
{
	free(member->name);
	free(member->home);
}

static bool member_by_uid(uid_t uid, struct passwd_entry *out)
{
	const struct passwd *entry = getpwuid(uid);

	if (!entry)
		return false;
	*out = (struct passwd_entry){uid, entry->pw_gid, strdup(entry->pw_name),
				     strdup(entry->pw_dir), 0};
	return out->name && out->home;
}

/* SSSD and the like list no accounts, but those who have logged in have left a home. */
static void visit_unlisted(const struct search *search)
{
	CLEANUP(dir_close) DIR *homes = opendir(HOMES);

	for (const struct dirent *entry; homes && (entry = readdir(homes));) {
		CLEANUP(member_free) struct passwd_entry member = {0};
		struct stat st;

		if (fstatat(dirfd(homes), entry->d_name, &st, 0) == 0 &&
		    !passwd_cache_lists(search->accounts, st.st_uid) &&
		    member_by_uid(st.st_uid, &member) && string_starts(member.home, HOMES "/") &&
		    strcmp(member.home + strlen(HOMES "/"), entry->d_name) == 0)
			visit(search, &member);
	}
}

static void visit_everyone(const struct search *search)
{
	struct passwd_cache *accounts = search->accounts;
	struct progress progress = {.doing = "Looking for files"};

	if (!passwd_cache_list(accounts)) {
		search->findings->failed = true;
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
	CLEANUP(member_free) struct passwd_entry named = {0};
	bool per_user = is_per_user(search->lines->preset.path);

	for (size_t i = 0; i < search->lines->count; i++) {
		struct claim claim = {.line = &search->lines->items[i], .may_be_absent = true};

		if (is_per_user(claim.line->path))
			per_user = true;
		else if (string_copy(claim.path, sizeof(claim.path), claim.line->path))
			read_by_controller(search, &claim);
	}
	if (per_user && !search->named)
		visit_everyone(search);
	else if (per_user && member_by_uid(search->named->uid, &named))
		visit(search, &named);
}

static bool is_same_place(const char *a, const char *b)
{
	struct stat first;
	struct stat second;

	return strcmp(a, b) == 0 ||
	       (lstat(a, &first) == 0 && lstat(b, &second) == 0 && first.st_dev == second.st_dev &&
		first.st_ino == second.st_ino);
}

/* Whether the peer reads this very path for `member`. If so, it is read on the same terms. */
static bool read_as_members(const struct search *search, const struct passwd_entry *member,
			    struct claim *claim)
{
	char path[PATH_MAX];

	for (size_t i = 0; i < search->lines->count; i++) {
		const struct peer_line *line = &search->lines->items[i];

		if (!is_per_user(line->path) || !expand(line->path, member, path) ||
		    strcmp(path, claim->path) != 0)
			continue;
		claim->line = line;
		claim_for_member(search, line->path, member, claim);
		if (search->named)
			claim->user = search->named->name;
		read_claim(search, claim);
		return true;
	}
	return false;
}

static bool read_as_anyones(const struct search *search, struct claim *claim)
{
	CLEANUP(member_free) struct passwd_entry named = {0};

	if (search->named && member_by_uid(search->named->uid, &named) &&
	    read_as_members(search, &named, claim))
		return true;
	if (!passwd_cache_list(search->accounts))
		return false;
	for (size_t i = 0; i < search->accounts->count; i++) {
		if (read_as_members(search, &search->accounts->members[i], claim))
			return true;
	}
	return false;
}

static void read_standard_input(const struct search *search, struct claim *claim)
{
	CLEANUP(growbuf_free) struct growbuf text = {0};
	char problem[PROBLEM_SIZE];

	claim->user = search->named ? search->named->name : NULL;
	if (fd_read_all(STDIN_FILENO, CENTRAL_FILE_MAX, &text)) {
		parse(search, claim, &text);
	} else {
		message_format(problem, sizeof(problem),
			       "Standard input cannot be read: %s. The limit is %d MiB.",
			       strerror(errno), CENTRAL_FILE_MAX >> 20);
		refuse(search, claim, problem);
	}
	if (search->findings->last_input)
		search->findings->last_input->still_needed = true;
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
	struct claim claim = {.path = "-", .line = &common};

	peer_lines_common(search->lines, &common);
	if (strcmp(path, "-") == 0 || strcmp(path, "/dev/stdin") == 0) {
		read_standard_input(search, &claim);
		return;
	}
	if (!make_absolute(path, claim.path)) {
		refuse(search, &claim, "Its path is too long. Move it, then import again.");
		return;
	}
	if (read_as_anyones(search, &claim))
		return;
	for (size_t i = 0; i < search->lines->count; i++) {
		if (is_same_place(search->lines->items[i].path, claim.path))
			claim.line = &search->lines->items[i];
	}
	read_by_controller(search, &claim);
}
