/* Runs a peer's parser on a string, for the tests of each format. */
#ifndef STEPUP_TESTS_IMPORT_SUPPORT_H
#define STEPUP_TESTS_IMPORT_SUPPORT_H

#include "../../stepupctl/import/peer.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

enum {
	NOW_S = 1111111109, /* A time that RFC 6238 has codes for. */
	STEP_NOW = NOW_S / 30,
};

/* The result of the last parse. */
static struct import_list parsed;

static inline int forget_parsed(void **state)
{
	(void)state;
	import_list_free(&parsed);
	return 0;
}

/* `arguments` are those of the PAM line, between spaces. */
static inline struct peer_line line_with(const struct peer *peer, const char *arguments)
{
	CLEANUP(string_free) char *copy = strdup(arguments);
	struct peer_line line = {0};

	for (char *rest = copy, *argument; (argument = strsep(&rest, " "));)
		assert_true(peer->take_argument(&line, argument));
	assert_true(peer->complete(&line, "host"));
	return line;
}

static inline void parse_as(const struct peer *peer, const char *owner, const char *arguments,
			    const char *text)
{
	CLEANUP(string_free) char *copy = strdup(text);
	const struct peer_line line = line_with(peer, arguments);
	const struct parse_options options = {&line, NOW_S, 1};

	import_list_free(&parsed);
	peer_parse(
		peer,
		(struct location){&parsed, import_list_add_input(&parsed, "file", owner), 0, owner},
		&options, copy, strlen(text));
	assert_false(parsed.failed);
}

/* The findings in short, such as "alice:1:totp bob:2:bad_line". */
static inline const char *summary(void)
{
	static char text[1024];

	text[0] = '\0';
	for (size_t i = 0; i < parsed.count; i++) {
		const struct import_item *f = &parsed.items[i];

		message_append(text, sizeof(text), "%s%s:%u:%s", i ? " " : "",
			       f->user ? f->user : "", f->line,
			       f->entry.len ? kind_name(f->kind) : outcome_name(f->outcome));
	}
	return text;
}

/* The nth credential that was found. */
static inline const struct import_entry *offer_at(size_t n)
{
	static struct import_entry entry;

	for (size_t i = 0; i < parsed.count; i++) {
		struct reader r = growbuf_reader(&parsed.items[i].entry);

		if (r.left == 0 || n-- > 0)
			continue;
		get_import_entry(&r, &entry);
		assert_true(reader_done(&r));
		return &entry;
	}
	fail_msg("too few credentials in %s", summary());
	return &entry;
}

static inline struct oath_params params_at(size_t n)
{
	const struct plain_credential *plain = &offer_at(n)->plain;
	struct reader r = reader_on(plain->data, plain->data_len);
	struct oath_params params;

	get_oath_params(&r, &params);
	assert_true(reader_done(&r));
	return params;
}

static inline void assert_secret(size_t n, const char *expected)
{
	assert_int_equal(offer_at(n)->plain.secret.len, strlen(expected));
	assert_memory_equal(offer_at(n)->plain.secret.bytes, expected, strlen(expected));
}

#define PARSER_TEST(name) cmocka_unit_test_teardown(name, forget_parsed)

#endif
