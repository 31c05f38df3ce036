/* pam_oath's users.oath: TYPE USER PASSWORD HEXSECRET [COUNTER [LAST_OTP [LOCAL_TIME]]]. */
#include "base/text.h"
#include "peer.h"

#include <liboath/oath.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <time.h>

#define BLANKS " \t"

enum {
	PEER_SECRET_MAX = 32,
	CODE_SIZE = 9,
	PEER_WINDOW_DEFAULT = 5,
	PEER_WINDOW_MAX = 1000000,
	SEARCHED_STEPS_MAX = 100, /* Either way, for the step of the last code. */
	/* A secret in groups of two, and the six other fields. */
	WORDS_MAX = PEER_SECRET_MAX + 6,
};

struct words {
	char *word[WORDS_MAX];
	size_t count;
	size_t next;
};

static const char *words_next(struct words *words)
{
	return words->next < words->count ? words->word[words->next++] : NULL;
}

/* A remark after the last field is left out. */
static void words_split(char *line, struct words *words)
{
	char *rest = NULL;

	for (char *word = strtok_r(line, BLANKS, &rest); word && words->count < WORDS_MAX;
	     word = strtok_r(NULL, BLANKS, &rest)) {
		if (*word == '#' && words->count >= 4)
			break;
		words->word[words->count++] = word;
	}
}

/* Sets `digits` to 0 if the type does not give them. */
static bool read_type(const char *type, struct oath_token *token)
{
	static const struct {
		const char *name;
		unsigned period_s;
	} types[] = {{"HOTP/E", 0}, {"HOTP/T30", 30}, {"HOTP/T60", 60}};

	for (size_t i = 0; i < ARRAY_LEN(types); i++) {
		const char *name = strcmp(type, "HOTP") == 0 ? "HOTP/E" : type;

		if (!string_starts(name, types[i].name))
			continue;

		const char *rest = name + strlen(types[i].name);

		if (*rest && (rest[0] != '/' || rest[1] < '6' || rest[1] > '8' || rest[2]))
			return false;
		token->params.digits = *rest ? (unsigned)(rest[1] - '0') : 0;
		token->kind = types[i].period_s ? KIND_TOTP : KIND_HOTP;
		if (types[i].period_s)
			token->params.period_s = types[i].period_s;
		return true;
	}
	return false;
}

/*
 * Vendors print secrets in groups. Since a counter could pass for one more, the groups must be of
 * one width and add up to a size that tokens really have.
 */
static bool read_secret(struct words *words, struct oath_token *token)
{
	const char *first = words->word[words->next];
	const bool grouped = strlen(first) < 2 * OATH_SECRET_MIN;

	do {
		size_t len = 0;

		if (!hex_decode(words_next(words), token->secret + token->secret_len,
				PEER_SECRET_MAX - token->secret_len, &len))
			return false;
		token->secret_len += len;
	} while (grouped && words->next < words->count &&
		 strlen(words->word[words->next]) == strlen(first));

	size_t len = token->secret_len;

	return !grouped || len == 10 || len == 16 || len == 20 || len == 32;
}

static bool is_code(const char *text)
{
	size_t len = strlen(text);

	return len >= 6 && len <= 8 && strspn(text, "0123456789") == len;
}

static bool read_local_time(const char *text, int64_t *out_s)
{
	struct tm parts = {.tm_isdst = -1};
	const char *end = strptime(text, "%Y-%m-%dT%H:%M:%SL", &parts);

	if (!end || *end)
		return false;
	*out_s = mktime(&parts);
	return true;
}

/* pam_oath ignores the digits in the type, so what it really checked comes first. */
static void choose_digits(const struct location *at, const struct parse_options *options,
			  const char *last_code, struct oath_params *params)
{
	unsigned checked = options->line->digits;

	if (checked == 0 && last_code)
		checked = (unsigned)strlen(last_code);
	if (checked != 0 && params->digits != 0 && checked != params->digits)
		item_report(
			at, OUTCOME_NOTE,
			"The type says %u digits, but pam_oath checked %u, and so will pam_stepup.",
			params->digits, checked);
	if (checked != 0)
		params->digits = checked;
	if (params->digits == 0)
		params->digits = OATH_DEFAULTS.digits;
}

/* The latest step near `time_s` that gives `code`, or -1. */
static int64_t step_of_code(const struct oath_token *token, const char *code, int64_t time_s,
			    int64_t reach)
{
	const int64_t middle = time_s / token->params.period_s;

	for (int64_t step = middle + reach; step >= 0 && step >= middle - reach; step--) {
		char made[CODE_SIZE];

		if (oath_hotp_generate((const char *)token->secret, token->secret_len,
				       (uint64_t)step, (unsigned)strlen(code), false,
				       OATH_HOTP_DYNAMIC_TRUNCATION, made) == OATH_OK &&
		    strcmp(made, code) == 0)
			return step;
	}
	return -1;
}

/*
 * pam_oath learns no drift: its wide window covers it. The last code, beside the time of its use,
 * shows how far off the token is. One step is only the time that it takes to type.
 *
 * The file may come from another time zone, so the code is also looked for near the present. One
 * that matches in neither place can no longer be replayed.
 */
static void apply_last_code(const struct parse_options *options, struct oath_token *token,
			    const char *code, int64_t used_s)
{
	const int64_t wanted = MAX(options->line->window, PEER_WINDOW_DEFAULT) + 1;
	const int64_t reach = MIN(wanted, SEARCHED_STEPS_MAX);
	const int64_t then = used_s > 0 && used_s <= options->now_s
				     ? step_of_code(token, code, used_s, reach)
				     : -1;
	const int64_t lately =
		step_of_code(token, code, options->now_s, reach + options->own_window);
	const int64_t drift = then - used_s / token->params.period_s;

	token->counter = (uint64_t)(MAX(then, lately) + 1);
	if (then >= 0 && (drift < -1 || drift > 1))
		token->params.skew_steps = (int32_t)drift;
}

static bool read_history(const struct location *at, const struct parse_options *options,
			 struct words *words, struct oath_token *token)
{
	const char *counter = words_next(words);
	const char *last_code = words_next(words);
	const char *last_time = words_next(words);
	int64_t used_s = 0;

	/* For TOTP it only adds up offsets, which can wrap around. */
	if (counter &&
	    !number_parse(counter, token->kind == KIND_HOTP ? PEER_COUNTER_MAX : UINT64_MAX,
			  &token->counter))
		return item_report(
			at, OUTCOME_BAD_LINE,
			"The counter after the secret must be a whole number. Fix the line.");
	/* pam_oath takes any word there, and `-` is usual for none. */
	if (last_code && !is_code(last_code))
		last_code = NULL;
	if (last_time && !read_local_time(last_time, &used_s))
		return item_report(at, OUTCOME_BAD_LINE,
				   "The time must look like 2030-01-31T12:00:00L. Fix the line.");
	choose_digits(at, options, last_code, &token->params);
	if (token->kind == KIND_TOTP)
		token->counter = 0;
	if (last_code && token->kind == KIND_TOTP)
		apply_last_code(options, token, last_code, used_s);
	else if (last_code)
		token->counter++; /* Once a code has matched, the field is that code's counter. */
	return true;
}

static void note_password(const struct location *at, const char *password)
{
	if (strcmp(password, "+") == 0)
		item_report(
			at, OUTCOME_NOTE,
			"The password was typed before the code. Tell the user that there are now "
			"two separate prompts, or add `forward_pass` to the pam_stepup line.");
	else if (strcmp(password, "-") != 0)
		item_report(at, OUTCOME_NOTE,
			    "The token's PIN is dropped: the account's password takes its place. "
			    "Tell the user to type the code alone, and check that the stack asks "
			    "for the password.");
}

static void remark_on_drift(const struct location *at, const struct oath_params *params)
{
	char drift[DURATION_SIZE];

	if (params->skew_steps != 0)
		item_set_remark(
			at,
			"At its last use the token's clock was %s %s, and that is allowed for. "
			"If the clock is ever set right, enrol the token again.",
			duration_format((uint64_t)abs(params->skew_steps) * params->period_s,
					drift),
			params->skew_steps < 0 ? "slow" : "fast");
}

/* Said once for a file, which may have thousands of tokens. `kinds` has a bit for each. */
static void note_windows(const struct location *at, const struct parse_options *options,
			 unsigned kinds)
{
	const unsigned window = options->line->window;

	if ((kinds & 1U << KIND_TOTP) && window > options->own_window)
		item_report(
			at, OUTCOME_NOTE,
			"pam_oath took codes up to %u time steps early or late. Here `window` in "
			"[totp] allows %u. A token's drift is known only from its last code: if "
			"one is refused, check its clock, or raise the setting.",
			window, options->own_window);
	if ((kinds & 1U << KIND_HOTP) && window >= OATH_LOOK_AHEAD_MAX)
		item_report(at, OUTCOME_NOTE,
			    "pam_oath tried a token's next %u codes, and pam_stepup tries %d. "
			    "Enrol a token again if it is further ahead.",
			    window + 1, OATH_LOOK_AHEAD_MAX);
}

static void parse_line(struct location at, const struct parse_options *options, char *line,
		       unsigned *kinds)
{
	CLEANUP(oath_token_wipe) struct oath_token token = {.params = OATH_DEFAULTS};
	struct words words = {0};

	words_split(line, &words);
	if (words.count < 4) {
		item_report(
			&at, OUTCOME_BAD_LINE,
			"A line needs a type, a user, a PIN or `-`, and a secret, between spaces. "
			"Fix it, or put # before it.");
		return;
	}
	at.user = words.word[1];
	if (!read_type(words.word[0], &token)) {
		item_report(
			&at, OUTCOME_BAD_LINE,
			"pam_oath skips this line: the type must be HOTP, HOTP/E, HOTP/T30 or "
			"HOTP/T60, the last three with /6, /7 or /8 if need be. Fix it, or put # "
			"before it.");
		return;
	}
	words.next = 3;
	if (!read_secret(&words, &token)) {
		item_report(&at, OUTCOME_BAD_LINE,
			    "The secret must be %d to %d bytes in hex, as one word. Fix the line, "
			    "or enrol the user again.",
			    OATH_SECRET_MIN, PEER_SECRET_MAX);
		return;
	}
	if (!read_history(&at, options, &words, &token))
		return;
	if (token.kind == KIND_HOTP && options->line->window >= token.params.look_ahead)
		token.params.look_ahead = MIN(options->line->window + 1, OATH_LOOK_AHEAD_MAX);
	if (!item_add_token(&at, &token, "pam_oath", 0))
		return;
	*kinds |= 1U << token.kind;
	remark_on_drift(&at, &token.params);
	note_password(&at, words.word[2]);
	if (words_next(&words))
		item_report(&at, OUTCOME_BAD_LINE,
			    "pam_oath ignores what follows the time, so that is not imported. Put "
			    "each token on a line of its own.");
}

static void parse(struct location at, const struct parse_options *options, struct lines *lines)
{
	unsigned kinds = 0;

	at.user = at.input->owner;
	for (char *line; (line = lines_next(lines));) {
		at.line = lines->number;
		if (*line && *line != '#')
			parse_line(at, options, line, &kinds);
	}
	at.line = 0;
	note_windows(&at, options, kinds);
}

static bool take_argument(struct peer_line *line, const char *argument)
{
	const char *path = argument_value(argument, "usersfile");
	const char *digits = argument_value(argument, "digits");
	const char *window = argument_value(argument, "window");
	uint64_t number = 0;

	/* As in pam_oath, any other count means that codes of every length pass. */
	if (digits)
		line->digits =
			number_parse(digits, 8, &number) && number >= 6 ? (unsigned)number : 0;
	if (window && number_parse(window, UINT64_MAX, &number)) {
		line->window = (unsigned)MIN(number, PEER_WINDOW_MAX);
		line->window_given = true;
	}
	return !path || string_copy(line->path, sizeof(line->path), path);
}

static bool complete(struct peer_line *line, const char *host_name)
{
	(void)host_name;
	if (!line->window_given)
		line->window = PEER_WINDOW_DEFAULT;
	return line->path[0] || string_copy(line->path, sizeof(line->path), "/etc/users.oath");
}

const struct peer users_oath_peer = {
	.name = "oath",
	.module = "pam_oath.so",
	.names_users = true,
	.take_argument = take_argument,
	.complete = complete,
	.parse = parse,
};
