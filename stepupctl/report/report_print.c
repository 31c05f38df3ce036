#include "report_print.h"

#include "../cli/output.h"
#include "../cli/xalloc.h"
#include "../config/check.h"
#include "../config/values.h"
#include "users.h"

#include <string.h>

#define ACCOUNT_ROW "%-16s %-16s %-14s %-10.10s %8s%s%s\n"
#define REFUSAL_ROW "  %-16s %5s  %-20s  %-10s %s\n"

enum {
	NUMBER_SIZE = 24
};

#define CELL(object, name) cell_text((object), (name), (char[NUMBER_SIZE]){0})

/* A string or a number as text, and anything else as "". */
static const char *cell_text(const json_t *object, const char *name, char number[NUMBER_SIZE])
{
	const json_t *value = json_object_get(object, name);

	if (!json_is_integer(value))
		return value_part(object, name);
	message_format(number, NUMBER_SIZE, "%" JSON_INTEGER_FORMAT, json_integer_value(value));
	return number;
}

static json_int_t count_of(const json_t *object, const char *name)
{
	return json_integer_value(json_object_get(object, name));
}

/* One member of each credential. The caller frees the result. */
static char *credentials_join(const json_t *account, const char *part, const char *between)
{
	const json_t *credentials = json_object_get(account, "credentials");
	char *joined = string_new("%s", "");

	for (size_t i = 0; i < json_array_size(credentials); i++)
		string_append(&joined, "%s%s", i > 0 ? between : "",
			      value_part(json_array_get(credentials, i), part));
	return joined;
}

/* "sshd: exempt, sudo: grace". The caller frees the result. */
static char *services_join(const json_t *account)
{
	json_t *services = json_object_get(account, "services");
	char *joined = string_new("%s", "");

	for (void *at = json_object_iter(services); at; at = json_object_iter_next(services, at))
		string_append(&joined, "%s%s: %s", *joined ? ", " : "", json_object_iter_key(at),
			      json_string_value(json_object_iter_value(at)));
	return joined;
}

static void print_settings(json_t *settings)
{
	for (void *at = json_object_iter(settings); at; at = json_object_iter_next(settings, at)) {
		const char *value = json_string_value(json_object_iter_value(at));

		printf("  %s =%s%s\n", json_object_iter_key(at), *value ? " " : "", value);
	}
}

static void print_policy(const json_t *report)
{
	json_t *services = json_object_get(report, "services");
	const json_t *errors = json_object_get(report, "mistakes");

	if (json_is_true(json_object_get(report, "bypass_active")))
		puts("\nThe bypass is ON: nobody is asked for a second factor.");
	printf("\nPolicy in force%s\n", json_array_size(errors) > 0 ? ": the strict fallback" : "");
	config_print_messages(stdout, "  error", errors);
	print_settings(json_object_get(report, "policy"));
	for (void *at = json_object_iter(services); at; at = json_object_iter_next(services, at)) {
		printf("For %s\n", json_object_iter_key(at));
		print_settings(json_object_iter_value(at));
	}
}

static void print_account(const json_t *account)
{
	CLEANUP(string_free) char *kinds = credentials_join(account, "kind", ",");
	CLEANUP(string_free) char *notes = services_join(account);
	const char *status = value_part(account, "status");
	const char *used = value_part(account, "last_used_at");
	const char *deadline = value_part(account, "grace_ends_at");

	if (*deadline)
		string_append(&notes, "%sgrace until %s", *notes ? ", " : "", deadline);
	else if (strcmp(status, reason_name(REASON_GRACE)) == 0)
		string_append(&notes, "%snot seen yet", *notes ? ", " : "");
	if (json_is_true(json_object_get(account, "invited")))
		string_append(&notes, "%sinvited", *notes ? ", " : "");
	if (*kinds && !*used)
		used = "never";
	printf(ACCOUNT_ROW, value_part(account, "user"), status, *kinds ? kinds : "-",
	       *used ? used : "-", *kinds ? CELL(account, "recovery_codes_left") : "-",
	       *notes ? "  " : "", notes);
}

static void print_activity(const json_t *report)
{
	const json_t *totals = json_object_get(report, "totals");
	const json_t *bypasses = json_object_get(report, "bypasses");

	printf("\nSince %s\n", value_part(report, "since"));
	printf("  Challenges: %s, of which %s failed\n", CELL(totals, "challenges"),
	       CELL(totals, "failures"));
	printf("  Refusals: %s\n", CELL(totals, "refusals"));
	printf("  Passes under a bypass: %s\n", CELL(totals, "bypassed"));
	printf("  Bypasses started: %zu\n", json_array_size(bypasses));
	for (size_t i = 0; i < json_array_size(bypasses); i++) {
		const json_t *bypass = json_array_get(bypasses, i);

		printf("    %s by %s, %s\n", value_part(bypass, "time"),
		       value_part(bypass, "actor"), value_part(bypass, "detail"));
	}
	if (count_of(totals, "would_refuse") + count_of(totals, "would_enroll") +
		    count_of(totals, "would_ask") >
	    0)
		printf("  Under warn: %s would be refused, %s asked to enrol, %s asked for a "
		       "code\n",
		       CELL(totals, "would_refuse"), CELL(totals, "would_enroll"),
		       CELL(totals, "would_ask"));
}

static void print_would_refuse(const json_t *accounts)
{
	size_t shown = 0;

	for (size_t i = 0; i < json_array_size(accounts); i++) {
		const json_t *account = json_array_get(accounts, i);
		const json_t *last = json_object_get(account, "last_would_refuse");

		if (!json_is_object(last))
			continue;
		if (shown++ == 0)
			printf("\nWould have been refused\n" REFUSAL_ROW, "USER", "TIMES", "LAST",
			       "SERVICE", "REASON");
		printf(REFUSAL_ROW, value_part(account, "user"), CELL(account, "would_refuse"),
		       value_part(last, "time"), value_part(last, "service"),
		       value_part(last, "reason"));
	}
}

void report_print_text(const json_t *report)
{
	const json_t *accounts = json_object_get(report, "accounts");
	const json_t *enrolment = json_object_get(report, "enrollment");

	printf("Second factors %s %s at %s\n",
	       json_is_true(json_object_get(report, "fleet")) ? "in the fleet of" : "on",
	       value_part(report, "host"), value_part(report, "generated_at"));
	if (count_of(enrolment, "required") > 0)
		printf("Enrolled: %s of the %s account%s that need a second factor (%s%%)\n",
		       CELL(enrolment, "enrolled"), CELL(enrolment, "required"),
		       plural((uint64_t)count_of(enrolment, "required")),
		       CELL(enrolment, "percent"));
	else
		puts("The policy asks no account for a second factor.");
	if (!json_is_true(json_object_get(report, "complete")))
		puts("INCOMPLETE: some of the log or the store could not be read.");
	print_policy(report);
	printf("\n" ACCOUNT_ROW, "USER", "STATUS", "FACTORS", "LAST USED", "RECOVERY", "  ",
	       "NOTES");
	for (size_t i = 0; i < json_array_size(accounts); i++)
		print_account(json_array_get(accounts, i));
	print_activity(report);
	print_would_refuse(accounts);
}

void csv_print_cell(FILE *stream, const char *text)
{
	char first = text[strspn(text, " \t\r\n")];
	bool formula = first && strchr("=+-@", first);
	bool quoted = formula || strpbrk(text, ",;\"\t\r\n");

	(void)fprintf(stream, "%s%s", quoted ? "\"" : "", formula ? "'" : "");
	for (; *text; text++) {
		if (*text == '"')
			(void)fputc('"', stream);
		(void)fputc(*text, stream);
	}
	(void)fputs(quoted ? "\"" : "", stream);
}

/* The header if `account` is NULL. */
static void print_csv_row(const json_t *account)
{
	CLEANUP(string_free) char *kinds = credentials_join(account, "kind", " ");
	CLEANUP(string_free) char *labels = credentials_join(account, "label", " | ");
	CLEANUP(string_free) char *services = services_join(account);
	/* Without a text of its own, a column is the account's member of that name. */
	const char *const columns[][2] = {
		{"user", NULL},          {"uid", NULL},
		{"status", NULL},        {"services", services},
		{"factors", kinds},      {"labels", labels},
		{"last_used_at", NULL},  {"recovery_codes_left", NULL},
		{"grace_ends_at", NULL},
	};

	for (size_t i = 0; i < ARRAY_LEN(columns); i++) {
		const char *text = columns[i][1] ? columns[i][1] : CELL(account, columns[i][0]);

		(void)fputs(i > 0 ? "," : "", stdout);
		csv_print_cell(stdout, account ? text : columns[i][0]);
	}
	for (size_t i = 0; i < COUNTER_COUNT; i++)
		printf(",%s", account ? CELL(account, counter_names[i]) : counter_names[i]);
	printf("\r\n");
}

void report_print_csv(const json_t *report)
{
	const json_t *accounts = json_object_get(report, "accounts");

	print_csv_row(NULL);
	for (size_t i = 0; i < json_array_size(accounts); i++)
		print_csv_row(json_array_get(accounts, i));
}
