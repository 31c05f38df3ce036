#include "parse.h"

#include "../cli/xalloc.h"
#include "../system/markers.h"
#include "base/text.h"

#include <stdlib.h>
#include <string.h>

#define BLANKS   " \t"
#define UTF8_BOM "\xef\xbb\xbf"

enum {
	JUMP_MAX = 100000
};

static const char *const type_names[] = {"auth", "account", "session", "password", "@include"};
static const char *const action_names[] = {"bad", "die", "ok", "done", "ignore", "reset"};

static const struct {
	const char *name;
	enum action_kind on_success;
	enum action_kind on_failure;
} keywords[] = {
	{"required", ACTION_OK, ACTION_BAD},
	{"requisite", ACTION_OK, ACTION_DIE},
	{"sufficient", ACTION_DONE, ACTION_IGNORE},
	{"optional", ACTION_OK, ACTION_IGNORE},
};

static void set_fault(struct rule *rule, const char *fault)
{
	if (!rule->fault)
		rule->fault = fault;
}

/* Cuts the next word out of `*text`. One in [brackets] may hold blanks, and \] for a bracket. */
static char *word_next(char **text)
{
	char *word = *text + strspn(*text, BLANKS);
	char *from = word + strcspn(word, BLANKS);
	char *end = from;

	if (!*word)
		return NULL;
	if (*word == '[') {
		word++;
		from = end = word;
		while (*from && *from != ']') {
			if (from[0] == '\\' && from[1] == ']')
				from++;
			*end++ = *from++;
		}
	}
	*text = *from ? from + 1 : from;
	*end = '\0';
	return word;
}

static bool action_parse(const char *word, struct action *out)
{
	uint64_t jump = 0;

	for (size_t i = 0; i < ARRAY_LEN(action_names); i++) {
		if (strcasecmp(word, action_names[i]) == 0) {
			*out = (struct action){.kind = (enum action_kind)i};
			return true;
		}
	}
	if (!number_parse(word, JUMP_MAX, &jump) || jump == 0)
		return false;
	*out = (struct action){ACTION_JUMP, (unsigned)jump};
	return true;
}

static bool brackets_parse(char *text, struct rule *rule)
{
	struct {
		const char *result;
		struct action *action;
		bool is_set;
	} wanted[] = {
		{"success", &rule->on_success, false},
		{"ignore", &rule->on_ignore, false},
		{"auth_err", &rule->on_failure, false},
	};
	char *rest = NULL;

	if (!strchr(text, '='))
		return false;
	for (char *result = strtok_r(text, BLANKS "=", &rest); result;
	     result = strtok_r(NULL, BLANKS "=", &rest)) {
		const char *word = strtok_r(NULL, BLANKS "=", &rest);
		bool is_default = strcasecmp(result, "default") == 0;
		struct action action;

		if (!word || !action_parse(word, &action))
			return false;
		if (action.jump > rule->longest_jump)
			rule->longest_jump = action.jump;
		for (size_t i = 0; i < ARRAY_LEN(wanted); i++) {
			bool is_named = strcasecmp(result, wanted[i].result) == 0;

			if (is_named || (is_default && !wanted[i].is_set)) {
				*wanted[i].action = action;
				wanted[i].is_set = true;
			}
		}
	}
	return true;
}

static bool control_parse(char *word, struct rule *rule)
{
	for (size_t i = 0; i < ARRAY_LEN(keywords); i++) {
		if (strcasecmp(word, keywords[i].name) == 0) {
			rule->on_success.kind = keywords[i].on_success;
			rule->on_failure.kind = keywords[i].on_failure;
			rule->on_ignore.kind = ACTION_IGNORE;
			return true;
		}
	}
	if (strcasecmp(word, "include") == 0)
		rule->kind = RULE_INCLUDE;
	else if (strcasecmp(word, "substack") == 0)
		rule->kind = RULE_SUBSTACK;
	return rule->kind != RULE_MODULE || brackets_parse(word, rule);
}

static bool type_parse(const char *word, struct rule *rule)
{
	rule->type = TYPE_ANY;
	for (size_t i = 0; word && i < ARRAY_LEN(type_names); i++) {
		/* A leading hyphen only silences the log. */
		if (strcasecmp(word + (word[0] == '-'), type_names[i]) == 0) {
			rule->type = (enum rule_type)i;
			rule->kind = i == TYPE_ANY ? RULE_INCLUDE : RULE_MODULE;
			return true;
		}
	}
	return false;
}

static void rule_parse(struct rule *rule)
{
	char *text = rule->storage;
	char *word = NULL;

	if (!type_parse(word_next(&text), rule))
		set_fault(rule, "does not begin with auth, account, session or password");
	if (rule->kind == RULE_MODULE && !((word = word_next(&text)) && control_parse(word, rule)))
		set_fault(rule, "has a control that libpam does not know");
	word = word_next(&text);
	rule->target = word ? word : "";
	if (!*rule->target)
		set_fault(rule, "names no module or file");
	while ((word = word_next(&text))) {
		rule->arguments = array_grow(rule->arguments, rule->argument_count, sizeof(word));
		rule->arguments[rule->argument_count++] = word;
	}
}

/* Adds one line of the file to the rule's words. True if the rule goes on in the next line. */
static bool line_gather(const char *line, size_t len, struct rule *rule, FILE *words)
{
	const char *comment = memchr(line, '#', len);

	if (comment)
		len = (size_t)(comment - line);
	if (string_starts(line, UTF8_BOM)) {
		set_fault(rule, "begins with a byte order mark, which libpam does not skip");
		line += strlen(UTF8_BOM);
		len -= strlen(UTF8_BOM);
	}
	if (memchr(line, '\r', len))
		set_fault(rule, "ends in CRLF, and libpam takes the CR for part of a word");
	while (len > 0 && strchr(BLANKS "\r", line[len - 1]))
		len--;

	bool is_continued = !comment && len > 0 && line[len - 1] == '\\';

	for (size_t i = 0; i + is_continued < len; i++)
		fputc(line[i] == '\r' ? ' ' : line[i], words);
	fputc(' ', words);
	return is_continued;
}

static bool line_is_empty(const char *line)
{
	return strchr("#\n", line[strspn(line, BLANKS)]) != NULL;
}

/* Reads from `rule->start`, and returns how many lines that took. */
static unsigned rule_read(const char *text, struct rule *rule)
{
	size_t size = 0;
	FILE *words = check_alloc(open_memstream(&rule->storage, &size));
	bool is_continued = true;
	unsigned lines = 0;

	for (rule->end = rule->start; is_continued && text[rule->end]; lines++) {
		const char *line = text + rule->end;

		if (!line_is_empty(line))
			is_continued = line_gather(line, strcspn(line, "\n"), rule, words);
		rule->end = line_end(text, rule->end);
	}
	if (is_continued)
		set_fault(rule, "ends in a backslash, with nothing after it");
	rule->storage = check_alloc(fclose(words) == 0 ? rule->storage : NULL);
	rule_parse(rule);
	return lines;
}

void pam_file_parse(const char *text, struct pam_file *out)
{
	unsigned line = 1;

	*out = (struct pam_file){0};
	for (size_t at = 0; text[at];) {
		struct rule rule = {.line = line, .start = at};

		if (line_is_empty(text + at)) {
			at = line_end(text, at);
			line++;
			continue;
		}
		line += rule_read(text, &rule);
		at = rule.end;
		out->rules = array_grow(out->rules, out->count, sizeof(rule));
		out->rules[out->count++] = rule;
	}
}

void pam_file_free(struct pam_file *parsed)
{
	for (size_t i = 0; i < parsed->count; i++) {
		free(parsed->rules[i].arguments);
		free(parsed->rules[i].storage);
	}
	free(parsed->rules);
	*parsed = (struct pam_file){0};
}

const char *rule_type_name(enum rule_type type)
{
	return type_names[type];
}

bool rule_runs(const struct rule *rule, const char *module)
{
	const char *slash = strrchr(rule->target, '/');

	return rule->kind == RULE_MODULE && strcmp(slash ? slash + 1 : rule->target, module) == 0;
}

const char *rule_argument(const struct rule *rule, const char *name)
{
	size_t len = strlen(name);

	for (size_t i = rule->argument_count; i-- > 0;) {
		const char *argument = rule->arguments[i];

		if (strcmp(argument, name) == 0)
			return "";
		if (string_starts(argument, name) && argument[len] == '=')
			return argument + len + 1;
	}
	return NULL;
}
