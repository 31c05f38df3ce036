/* ~/.google_authenticator: a base32 secret, then `" OPTION value` lines and scratch codes. */
#include "base/base32.h"
#include "base/digest.h"
#include "base/text.h"
#include "peer.h"

#include <string.h>

#define LABEL  "google-authenticator"
#define BLANKS " \t"
#define DIGITS "0123456789"

enum {
	PEER_STEP_MAX_S = 60,
	PEER_WINDOW_MAX = 100,
	PEER_WINDOW_DEFAULT = 3,
};

/* The value of an option's first line. */
struct option_line {
	char *value;
	unsigned line;
};

struct file {
	unsigned secret_line;
	bool time_based;
	struct option_line counter, step, window, skew, used, rate_limit;
	struct oath_token token;
	uint64_t counter_if_new;
	struct plain_credential scratch;
	unsigned scratch_line;
	bool scratch_ended;
};

static void file_wipe(struct file *file)
{
	explicit_bzero(file, sizeof(*file));
}

/* The peer reads 0, 1 and 8 as O, L and B, so a secret typed in by hand may have them. */
static bool read_secret(const struct location *at, char *line, struct oath_token *token)
{
	for (char *c = line; *c; c++) {
		if (*c == '0')
			*c = 'O';
		else if (*c == '1')
			*c = 'L';
		else if (*c == '8')
			*c = 'B';
	}
	if (!base32_decode(line, token->secret, OATH_SECRET_MAX, &token->secret_len))
		return item_report(at, OUTCOME_BAD_LINE,
				   "The file must begin with a base32 secret of at most %d bits. "
				   "Fix it, or enrol the user again.",
				   OATH_SECRET_MAX * 8);
	if (token->secret_len < OATH_SECRET_MIN)
		return item_report(
			at, OUTCOME_BAD_LINE,
			"The secret is shorter than %d bits. Fix it, or enrol the user again.",
			OATH_SECRET_MIN * 8);
	return true;
}

/* Files from early 2011 can lack the space after a name, and the newline after its value. */
static void read_option(const struct location *at, char *line, struct file *file)
{
	const struct {
		const char *name;
		struct option_line *option;
	} known[] = {
		{"HOTP_COUNTER", &file->counter}, {"STEP_SIZE", &file->step},
		{"WINDOW_SIZE", &file->window},   {"TIME_SKEW", &file->skew},
		{"DISALLOW_REUSE", &file->used},  {"RATE_LIMIT", &file->rate_limit},
	};

	for (char *part; (part = strsep(&line, "\""));) {
		part = text_trim(part);

		size_t len = strspn(part, "ABCDEFGHIJKLMNOPQRSTUVWXYZ_");

		if (string_starts(part, "TOTP_AUTH"))
			file->time_based = true;
		for (size_t i = 0; i < ARRAY_LEN(known); i++) {
			if (len == strlen(known[i].name) && string_starts(part, known[i].name) &&
			    !known[i].option->value)
				*known[i].option =
					(struct option_line){text_trim(part + len), at->line};
		}
	}
}

static void read_scratch_code(const struct location *at, const char *line, struct file *file)
{
	struct secret *set = &file->scratch.secret;
	bool is_code = strlen(line) == SCRATCH_DIGITS && strspn(line, DIGITS) == SCRATCH_DIGITS &&
		       line[0] != '0';

	if (file->scratch_ended)
		return;
	if (!is_code) {
		file->scratch_ended = true;
		item_report(at, OUTCOME_BAD_LINE,
			    "This is neither an option nor a scratch code. "
			    "pam_google_authenticator ignores the scratch codes after it, so they "
			    "are not imported. `stepupctl recovery` makes new ones.");
		return;
	}
	for (size_t i = 0; i < set->len; i += SCRATCH_DIGITS) {
		if (memcmp(set->bytes + i, line, SCRATCH_DIGITS) == 0)
			return;
	}
	if (set->len == SCRATCH_CODES_MAX * SCRATCH_DIGITS) {
		file->scratch_ended = true;
		item_report(at, OUTCOME_TOO_MANY, "Only the first %d scratch codes are imported.",
			    SCRATCH_CODES_MAX);
		return;
	}
	if (set->len == 0)
		file->scratch_line = at->line;
	memcpy(set->bytes + set->len, line, SCRATCH_DIGITS);
	set->len += SCRATCH_DIGITS;
}

/* Leaves `out` alone if the file lacks the option. */
static bool option_number(struct location at, const struct option_line *option, int64_t min,
			  int64_t max, int64_t *out)
{
	const char *text = option->value;
	uint64_t size = 0;

	if (!text)
		return true;
	at.line = option->line;
	if (number_parse(text + (*text == '-' || *text == '+'), INT64_MAX, &size)) {
		*out = *text == '-' ? -(int64_t)size : (int64_t)size;
		if (*out >= min && *out <= max)
			return true;
	}
	return item_report(
		&at, OUTCOME_BAD_LINE,
		"This option takes one number from %lld to %lld. Fix it, then import again.",
		(long long)min, (long long)max);
}

/* The largest number in a list after the first `skip`, leaving out those above `max`; else -1. */
static bool option_latest(struct location at, const struct option_line *option, unsigned skip,
			  int64_t max, int64_t *out)
{
	char *rest = NULL;

	*out = -1;
	at.line = option->line;
	for (char *word = strtok_r(option->value, BLANKS, &rest); word;
	     word = strtok_r(NULL, BLANKS, &rest)) {
		uint64_t number = 0;

		if (!number_parse(word, INT64_MAX, &number))
			return item_report(
				&at, OUTCOME_BAD_LINE,
				"This option takes a list of numbers. Fix it, then import "
				"again.");
		if (skip > 0)
			skip--;
		else if ((int64_t)number > max)
			item_report(&at, OUTCOME_NOTE,
				    "A login dated in the future is ignored: a clock was wrong.");
		else if ((int64_t)number > *out)
			*out = (int64_t)number;
	}
	return true;
}

/*
 * DISALLOW_REUSE lists the spent steps, and RATE_LIMIT at least tells when a code was last typed.
 * With neither, the code now showing may just have been used. It is marked as used at the first
 * import only, which costs the user one step's wait.
 */
static bool find_unspent_step(const struct location *at, const struct parse_options *options,
			      struct file *file)
{
	const struct oath_params *params = &file->token.params;
	const int64_t period_s = params->period_s;
	const int64_t current = options->now_s / period_s + params->skew_steps;
	int64_t last = -1;

	if (file->used.value) {
		if (!option_latest(*at, &file->used, 0, current + PEER_WINDOW_MAX / 2, &last))
			return false;
	} else if (file->rate_limit.value) {
		if (!option_latest(*at, &file->rate_limit, 2, options->now_s + period_s, &last))
			return false;
		if (last >= 0)
			last = last / period_s + params->skew_steps;
	} else if (current >= 0) {
		file->counter_if_new = (uint64_t)current + 1;
	}
	file->token.counter = last < 0 ? 0 : (uint64_t)last + 1;
	return true;
}

static bool make_totp(const struct location *at, const struct parse_options *options,
		      int64_t window, struct file *file)
{
	int64_t step_s = 30;
	int64_t skew = 0;
	struct location window_at = *at;
	char drift[DURATION_SIZE];

	if (!option_number(*at, &file->step, 1, PEER_STEP_MAX_S, &step_s) ||
	    !option_number(*at, &file->skew, -OATH_SKEW_MAX, OATH_SKEW_MAX, &skew))
		return false;
	file->token.kind = KIND_TOTP;
	file->token.params.period_s = (uint32_t)step_s;
	file->token.params.skew_steps = (int32_t)skew;
	if (!find_unspent_step(at, options, file))
		return false;
	window_at.line = file->window.line;
	if (window / 2 > options->own_window)
		item_report(&window_at, OUTCOME_NOTE,
			    "The phone's clock could be %s off. Here `window` in [totp] allows "
			    "less: check that clock, or raise the setting.",
			    duration_format((uint64_t)(window / 2 * step_s), drift));
	return true;
}

static bool make_token(const struct location *at, const struct parse_options *options,
		       struct file *file)
{
	int64_t window = PEER_WINDOW_DEFAULT;
	int64_t counter = 0;

	if (!option_number(*at, &file->counter, 0, PEER_COUNTER_MAX, &counter) ||
	    !option_number(*at, &file->window, 1, PEER_WINDOW_MAX, &window))
		return false;
	if (counter > 0) {
		file->token.kind = KIND_HOTP;
		file->token.counter = (uint64_t)counter;
		if (window > file->token.params.look_ahead)
			file->token.params.look_ahead = (unsigned)window;
		return true;
	}
	if (!file->time_based)
		return item_report(
			at, OUTCOME_BAD_FILE,
			"With neither TOTP_AUTH nor HOTP_COUNTER this secret produces no codes, "
			"and scratch codes alone are not imported. Enrol the user again.");
	return make_totp(at, options, window, file);
}

static void parse(struct location at, const struct parse_options *options, struct lines *lines)
{
	CLEANUP(file_wipe)
	struct file file = {
		.token = {.params = OATH_DEFAULTS},
		.scratch = {.label = LABEL, .kind = KIND_SCRATCH},
	};

	for (char *line; (line = lines_next(lines));) {
		at.line = lines->number;
		if (!*line)
			continue;
		if (file.secret_line == 0) {
			file.secret_line = at.line;
			if (!read_secret(&at, line, &file.token))
				return;
		} else if (*line == '"') {
			read_option(&at, line, &file);
		} else {
			read_scratch_code(&at, line, &file);
		}
	}
	at.line = file.secret_line;
	if (file.secret_line == 0) {
		item_report(&at, OUTCOME_BAD_FILE, "The file is empty. Enrol the user again.");
		return;
	}
	if (!make_token(&at, options, &file) ||
	    !item_add_token(&at, &file.token, LABEL, file.counter_if_new))
		return;
	/* The set shrinks as it is used, so it is known by the secret that it came with. */
	digest(NULL, file.token.secret, file.token.secret_len, file.scratch.data);
	file.scratch.data_len = DIGEST_LEN;
	/* An empty set too: it tells a later import that the last code has been used. */
	at.line = file.scratch_line;
	item_add_credential(&at, &file.scratch, 0);
}

static bool take_argument(struct peer_line *line, const char *argument)
{
	const char *path = argument_value(argument, "secret");
	const char *file_user = argument_value(argument, "user");

	if (file_user)
		return string_copy(line->file_user, sizeof(line->file_user), file_user);
	if (path && *path == '~')
		return string_format(line->path, sizeof(line->path), "${HOME}%s", path + 1);
	if (path)
		return string_copy(line->path, sizeof(line->path), path) &&
		       path_replace(line->path, "/~", "/${HOME}");
	return true;
}

static bool complete(struct peer_line *line, const char *host_name)
{
	(void)host_name;
	return line->path[0] ||
	       string_copy(line->path, sizeof(line->path), "${HOME}/.google_authenticator");
}

const struct peer google_authenticator_peer = {
	.name = "google-authenticator",
	.module = "pam_google_authenticator.so",
	.take_argument = take_argument,
	.complete = complete,
	.parse = parse,
};
