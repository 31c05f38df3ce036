#include "auth/challenge.h"

#include "auth/registry.h"

enum {
	PROMPT_SIZE = 160,
	CHOICE_SIZE = 48,
};

/* In the order in which the prompt names them. */
enum group {
	GROUP_CODE,
	GROUP_RECOVERY,
	GROUP_KEY,
	GROUP_COUNT
};

/* What the prompt offers, each once. */
struct choices {
	char text[KIND_COUNT][CHOICE_SIZE];
	size_t count;
};

/* NULL unless `kind` is one of `kinds`, and its code can be loaded. */
static const struct factor *factor_among(unsigned kinds, enum kind kind)
{
	return kinds & 1U << kind ? factor_of(kind) : NULL;
}

static bool is_reachable(const struct conv *conv, const struct factor *factor)
{
	return !factor->reachable || factor->reachable(conv);
}

unsigned challenge_kinds(const struct enrolment *enrolment, unsigned factors)
{
	unsigned kinds = 0;

	for (enum kind kind = 0; kind < KIND_COUNT; kind++) {
		if (kind_factor(kind) & factors)
			kinds |= 1U << kind;
	}
	return kinds & enrolment->kinds;
}

bool challenge_is_possible(unsigned kinds)
{
	for (enum kind kind = 0; kind < KIND_COUNT; kind++) {
		if (factor_among(kinds, kind))
			return true;
	}
	return false;
}

bool challenge_has_key(unsigned kinds)
{
	for (enum kind kind = 0; kind < KIND_COUNT; kind++) {
		const struct factor *factor = factor_among(kinds, kind);

		if (factor && factor->collect)
			return true;
	}
	return false;
}

static enum group group_of(enum kind kind)
{
	if (factor_of(kind)->collect)
		return GROUP_KEY;
	return kind_factor(kind) == FACTOR_RECOVERY ? GROUP_RECOVERY : GROUP_CODE;
}

static void choices_add(struct choices *choices, const struct factor *factor)
{
	char *text = choices->text[choices->count];

	message_format(text, CHOICE_SIZE, "%s%s", factor->collect ? "Enter for " : "",
		       factor->noun);
	for (size_t i = 0; i < choices->count; i++) {
		if (strcmp(choices->text[i], text) == 0)
			return;
	}
	choices->count++;
}

static void choices_find(const struct conv *conv, unsigned kinds, struct choices *out)
{
	for (enum group group = 0; group < GROUP_COUNT; group++) {
		for (enum kind kind = 0; kind < KIND_COUNT; kind++) {
			const struct factor *factor = factor_among(kinds, kind);

			if (factor && group_of(kind) == group && is_reachable(conv, factor))
				choices_add(out, factor);
		}
	}
}

/* "Verification code (A, B or C): " */
static void prompt_format(const struct choices *choices, char out[PROMPT_SIZE])
{
	message_format(out, PROMPT_SIZE, "Verification code");
	for (size_t i = 0; i < choices->count; i++) {
		const char *before = i + 1 == choices->count ? " or " : ", ";

		message_append(out, PROMPT_SIZE, "%s%s", i == 0 ? " (" : before, choices->text[i]);
	}
	message_append(out, PROMPT_SIZE, "%s: ", choices->count > 0 ? ")" : "");
}

bool challenge_ask(const struct conv *conv, unsigned kinds, char typed[ANSWER_SIZE])
{
	struct choices choices = {0};
	char prompt[PROMPT_SIZE];

	if (!options_prompt(conv->options, prompt, sizeof(prompt))) {
		choices_find(conv, kinds, &choices);
		prompt_format(&choices, prompt);
	}
	return conv_ask(conv, ASK_CODE, typed, "%s", prompt);
}

/* REASON_NOT_A_CODE if there was no key to ask. */
static enum reason ask_keys(const struct conv *conv, const struct record *record, unsigned kinds,
			    bool reachable_only, struct answer *answer)
{
	enum reason reason = REASON_NOT_A_CODE;

	for (enum kind kind = 0; kind < KIND_COUNT; kind++) {
		const struct factor *factor = factor_among(kinds, kind);

		if (!factor || !factor->collect || (reachable_only && !is_reachable(conv, factor)))
			continue;
		answer->kind = kind;
		conv->failure->text[0] = '\0';
		reason = factor->collect(conv, record, answer);
		if (reason != REASON_NO_KEY)
			break;
	}
	return reason;
}

enum reason challenge_collect(const struct conv *conv, const struct record *record, unsigned kinds,
			      struct answer *answer)
{
	uint64_t began_ms = clock_now().boot_ms;
	enum reason reason = ask_keys(conv, record, kinds, true, answer);

	/* A key that cannot be reached is asked only so that it can say why not. */
	if (reason == REASON_NOT_A_CODE)
		reason = ask_keys(conv, record, kinds, false, answer);
	if (reason == REASON_OK && clock_now().boot_ms - began_ms > PENDING_MAX_MS)
		return REASON_TIMED_OUT;
	return reason;
}

void challenge_report(const struct conv *conv, const struct verify_result *result)
{
	uint32_t left = result->recovery_left;
	uint32_t wrong = result->others_wrong.total;
	char sources[SOURCES_MAX * (SOURCE_SIZE + 16) + 32];

	if (result->amr == 0)
		return;
	if (result->kind == KIND_RESCUE)
		conv_say(conv, "Rescue code accepted. This host has %u left.", left);
	else if (result->amr & AMR_RECOVERY)
		conv_say(conv, "Recovery code accepted. You have %u left%s.", left,
			 left <= 3 ? "; run `stepupctl recovery` for a new set" : "");
	if (wrong > 0)
		conv_say(conv,
			 "%u wrong code%s tried since you were last verified: %s. If that was not "
			 "you, change your password and tell an administrator.",
			 wrong, wrong == 1 ? " was" : "s were",
			 wrong_codes_format(&result->others_wrong, sources, sizeof(sources)));
	if (result->guesses_left == 0)
		conv_say(conv, "%s", reason_text(REASON_CODES_DISABLED));
}
