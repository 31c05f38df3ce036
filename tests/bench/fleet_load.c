/*
 * Loads a fleet's server as many hosts would, with stepup-client's own HTTPS code.
 *
 * usage: fleet_load enrol|verify|reconnect PEOPLE FIRST COUNT IDENTITY...
 *
 * Does the requests numbered FIRST to FIRST + COUNT - 1, in one thread for each identity file, and
 * prints the nanoseconds that all took. Everyone has an HOTP token, so each request has a right
 * code that is unspent, and that costs the server as much as a TOTP code. Any other verdict is
 * fatal.
 */
#include "api/json.h"
#include "base/file.h"
#include "client/https.h"
#include "stopwatch.h"
#include "transfer/import_entry.h"

#include <err.h>
#include <fcntl.h>
#include <inttypes.h>
#include <liboath/oath.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

enum {
	THREADS_MAX = 64,
	TIMEOUT_MS = 30000,
	STRIDE = 7919, /* A prime, so that requests are spread over the table. */
};

static const char *mode;
static uint64_t people;
static uint64_t end;
static atomic_uint_fast64_t next;
static pthread_barrier_t start;

static struct oath_token token_of(uint64_t person)
{
	struct oath_token token = {.kind = KIND_HOTP, .params = OATH_DEFAULTS, .secret_len = 20};

	token.params.look_ahead = 2;
	digest(NULL, &person, sizeof(person), token.secret);
	return token;
}

static void fill_import(uint64_t person, struct api_message *request)
{
	struct oath_token token = token_of(person);
	struct import_entry entry = {0};
	uint8_t data[4 + IMPORT_ENTRY_MAX];
	struct writer w = writer_on(data, sizeof(data));

	plain_from_oath(&token, &entry.plain);
	put_u32(&w, 1);
	put_import_entry(&w, &entry);
	growbuf_append_written(&request->entries, &w, API_REQUEST_MAX);
}

static void fill_verify(uint64_t person, uint64_t counter, struct api_message *request)
{
	struct oath_token token = token_of(person);

	request->factors = FACTOR_ALL;
	message_format(request->service, sizeof(request->service), "sudo");
	if (oath_hotp_generate((const char *)token.secret, token.secret_len, counter, 6, false,
			       OATH_HOTP_DYNAMIC_TRUNCATION, request->code) != OATH_OK)
		errx(1, "no code");
}

static void call(struct https *https, const char *path, struct api_message *request,
		 uint8_t cursor[API_CURSOR_LEN])
{
	CLEANUP(growbuf_free) struct growbuf body = {0};
	CLEANUP(growbuf_free) struct growbuf text = {0};
	CLEANUP(api_free) struct api_message reply = {0};

	*https->patience = patience_start(clock_now().boot_ms, TIMEOUT_MS);
	patience_share(https->patience, 1);
	memcpy(request->cursor, cursor, API_CURSOR_LEN);
	if (!random_fill(request->request, API_ID_LEN) || !api_to_json(request, &body) ||
	    !https_post(https, 0, path, &body, &text) || api_from_json(text.data, text.len, &reply))
		errx(1, "%s: %s", path, https->patience->cause);
	/* One token in a million gives the same code twice running. */
	if (reply.reason != REASON_OK && reply.reason != REASON_PROVED &&
	    reply.reason != REASON_REUSED_CODE)
		errx(1, "%s: %s %s", path, reason_name(reply.reason), reply.message);
	memcpy(cursor, reply.cursor, API_CURSOR_LEN);
}

static void *work(void *path)
{
	CLEANUP(growbuf_free) struct growbuf file = {0};
	CLEANUP(https_stop) struct https https = {.fd = -1};
	uint8_t cursor[API_CURSOR_LEN] = {0};
	struct identity identity = {0};
	struct patience patience;

	if (!file_read_all(AT_FDCWD, path, IDENTITY_MAX, &file))
		err(1, "%s", (const char *)path);

	struct reader r = growbuf_reader(&file);

	get_identity(&r, &identity);
	if (r.failed || !https_start(&https, &identity))
		errx(1, "%s is no identity", (const char *)path);
	https.patience = &patience;
	call(&https, API_PREFIX "status", &(struct api_message){0}, cursor);
	pthread_barrier_wait(&start);
	for (uint64_t number = 0; (number = next++) < end;) {
		CLEANUP(api_free) struct api_message request = {0};
		uint64_t person = number * STRIDE % people;
		bool enrols = strcmp(mode, "enrol") == 0;

		message_format(request.user, sizeof(request.user), "p%" PRIu64, person);
		if (enrols)
			fill_import(person, &request);
		else
			fill_verify(person, number / people, &request);
		if (strcmp(mode, "reconnect") == 0)
			https_disconnect(&https);
		call(&https, enrols ? API_PREFIX "import" : API_PREFIX "verify", &request, cursor);
	}
	return NULL;
}

int main(int argc, char *argv[])
{
	pthread_t threads[THREADS_MAX];
	int count = argc - 5;

	if (count < 1 || count > THREADS_MAX)
		errx(2, "usage: fleet_load enrol|verify|reconnect PEOPLE FIRST COUNT IDENTITY...");
	mode = argv[1];
	people = strtoull(argv[2], NULL, 10);
	next = strtoull(argv[3], NULL, 10);
	end = next + strtoull(argv[4], NULL, 10);
	api_json_start();
	if (people == 0 || oath_init() != OATH_OK ||
	    pthread_barrier_init(&start, NULL, (unsigned)count + 1) != 0)
		errx(1, "cannot start");
	for (int i = 0; i < count; i++) {
		if (pthread_create(&threads[i], NULL, work, argv[5 + i]) != 0)
			errx(1, "no thread");
	}
	pthread_barrier_wait(&start);

	long long began_ns = now_ns();

	for (int i = 0; i < count; i++)
		pthread_join(threads[i], NULL);
	printf("%lld\n", now_ns() - began_ns);
	return 0;
}
