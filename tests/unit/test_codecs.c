/* Tickets, helper messages and /proc lines. */
#include "support.h"

#include "ipc/channel.h"
#include "ipc/protocol.h"
#include "ticket/format.h"

#include <sys/socket.h>
#include <unistd.h>

static struct proof any_proof(void)
{
	return (struct proof){.uid = any_u32(),
			      .boot_ms = any_u64(),
			      .amr = 1 + any_below(63),
			      .kind = any_below(KIND_COUNT),
			      .credential = any_u32(),
			      .leased = any_below(2)};
}

static void assert_proofs_equal(const struct proof *a, const struct proof *b)
{
	assert_int_equal(a->uid, b->uid);
	assert_int_equal(a->boot_ms, b->boot_ms);
	assert_int_equal(a->amr, b->amr);
	assert_int_equal(a->kind, b->kind);
	assert_int_equal(a->credential, b->credential);
	assert_int_equal(a->leased, b->leased);
}

static size_t any_ticket(struct ticket *ticket, struct key *key, uint8_t data[TICKET_MAX])
{
	struct writer w = writer_on(data, TICKET_MAX);

	*ticket = (struct ticket){.anchor = {any_u32(), any_u64()}, .proof = any_proof()};
	any_bytes(ticket->boot_id, sizeof(ticket->boot_id));
	any_string(ticket->service, sizeof(ticket->service));
	any_bytes(key, sizeof(*key));
	ticket_encode(ticket, key, &w);
	assert_true(writer_ok(&w));
	return w.len;
}

static void a_ticket_round_trips_under_its_own_key_only(void **state)
{
	(void)state;
	for (int round = 0; round < ROUNDS; round++) {
		struct ticket ticket;
		struct ticket back;
		struct key key;
		uint8_t data[TICKET_MAX];
		size_t len = any_ticket(&ticket, &key, data);

		assert_true(ticket_decode(data, len, &key, &back));
		assert_proofs_equal(&back.proof, &ticket.proof);
		assert_int_equal(back.anchor.pid, ticket.anchor.pid);
		assert_int_equal(back.anchor.start_ticks, ticket.anchor.start_ticks);
		assert_memory_equal(back.boot_id, ticket.boot_id, sizeof(back.boot_id));
		assert_string_equal(back.service, ticket.service);
		key.bytes[any_below(sizeof(key.bytes))] ^= 1;
		assert_false(ticket_decode(data, len, &key, &back));
	}
}

static void a_ticket_with_any_bit_flipped_or_another_length_is_refused(void **state)
{
	struct ticket ticket;
	struct key key;
	uint8_t data[TICKET_MAX] = {0};
	size_t len = any_ticket(&ticket, &key, data);

	(void)state;
	for (size_t other = 0; other < sizeof(data); other++)
		assert_int_equal(ticket_decode(data, other, &key, &ticket), other == len);
	for (size_t bit = 0; bit < 8 * len; bit++) {
		data[bit / 8] ^= (uint8_t)(1U << bit % 8);
		assert_false(ticket_decode(data, len, &key, &ticket));
		data[bit / 8] ^= (uint8_t)(1U << bit % 8);
	}
}

static void a_signed_ticket_of_another_version_is_refused(void **state)
{
	struct ticket ticket;
	struct key key;
	uint8_t data[TICKET_MAX];
	size_t len = any_ticket(&ticket, &key, data);

	(void)state;
	for (uint8_t version = 0; version < 3; version++) {
		data[4] = version;
		digest(&key, data, len - DIGEST_LEN, data + len - DIGEST_LEN);
		assert_int_equal(ticket_decode(data, len, &key, &ticket), version == 1);
	}
}

static void acr_names_what_was_proved(void **state)
{
	char acr[ACR_SIZE];

	(void)state;
	assert_string_equal(
		proof_acr(&(struct proof){.amr = AMR_PWD | AMR_OTP, .kind = KIND_TOTP}, acr),
		"urn:stepup:acr:password+totp");
	assert_string_equal(proof_acr(&(struct proof){.amr = AMR_HWK, .kind = KIND_SSH_KEY}, acr),
			    "urn:stepup:acr:fido2");
	assert_string_equal(proof_acr(&(struct proof){.amr = AMR_PWD}, acr),
			    "urn:stepup:acr:password");
}

static void a_request_round_trips_and_no_part_of_it_does(void **state)
{
	(void)state;
	for (int round = 0; round < ROUNDS; round++) {
		struct request request = request_for(any_below(OP_COUNT));
		struct request back;
		uint8_t payload[40];
		uint8_t data[2][MESSAGE_MAX];
		struct writer w = writer_on(data[0], MESSAGE_MAX);
		struct writer again = writer_on(data[1], MESSAGE_MAX);

		request.user.uid = any_u32();
		request.flags = any_u32();
		any_string(request.user.name, sizeof(request.user.name));
		any_string(request.rhost, sizeof(request.rhost));
		any_string(request.label, sizeof(request.label));
		any_bytes(payload, sizeof(payload));
		request.payload = reader_on(payload, any_below(sizeof(payload)));
		put_request(&w, &request);

		struct reader r = reader_on(w.data, w.len);

		get_request(&r, &back);
		assert_true(reader_done(&r));
		assert_int_equal(back.user.uid, request.user.uid);
		assert_string_equal(back.label, request.label);
		put_request(&again, &back);
		assert_int_equal(again.len, w.len);
		assert_memory_equal(again.data, w.data, w.len);
		r = reader_on(w.data, any_below(w.len));
		get_request(&r, &back);
		assert_false(reader_done(&r));
	}
}

static void a_result_round_trips(void **state)
{
	(void)state;
	for (int round = 0; round < ROUNDS; round++) {
		struct result result = {
			.reason = any_below(REASON_COUNT),
			.proof = any_proof(),
			.enrolment = {.state = any_below(ENROLMENT_STATE_COUNT),
				      .first_seen_s = any_u32()},
			.decision = {.verdict = any_below(VERDICT_COUNT), .ticket = any_proof()},
		};
		struct result back;
		uint8_t data[MESSAGE_MAX];
		struct writer w = writer_on(data, sizeof(data));

		any_string(result.text, sizeof(result.text));
		put_result(&w, &result);

		struct reader r = reader_on(w.data, w.len);

		get_result(&r, &back);
		assert_true(reader_done(&r));
		assert_int_equal(back.reason, result.reason);
		assert_string_equal(back.text, result.text);
		assert_int_equal(back.enrolment.state, result.enrolment.state);
		assert_int_equal(back.enrolment.first_seen_s, result.enrolment.first_seen_s);
		assert_int_equal(back.decision.verdict, result.decision.verdict);
		assert_proofs_equal(&back.proof, &result.proof);
		assert_proofs_equal(&back.decision.ticket, &result.decision.ticket);
	}
}

static bool frame_is_taken(uint8_t version, uint8_t type, uint32_t claimed, size_t sent)
{
	static uint8_t frame[6 + MESSAGE_MAX + 1];
	struct writer w = writer_on(frame, sizeof(frame));
	struct message message;
	int ends[2];

	put_u8(&w, version);
	put_u8(&w, type);
	put_u32(&w, claimed);
	assert_int_equal(socketpair(AF_UNIX, SOCK_STREAM, 0, ends), 0);
	assert_int_equal(write(ends[0], frame, w.len + sent), w.len + sent);
	close(ends[0]);

	bool taken = channel_receive(ends[1], &message);

	close(ends[1]);
	return taken;
}

static void a_message_is_bounded_and_versioned(void **state)
{
	(void)state;
	assert_true(frame_is_taken(1, MESSAGE_ITEM, MESSAGE_MAX, MESSAGE_MAX));
	assert_false(frame_is_taken(1, MESSAGE_ITEM, MESSAGE_MAX + 1, MESSAGE_MAX + 1));
	assert_false(frame_is_taken(1, MESSAGE_ITEM, 10, 9));
	assert_false(frame_is_taken(2, MESSAGE_ITEM, 0, 0));
	assert_false(frame_is_taken(1, MESSAGE_TYPE_COUNT, 0, 0));
}

static void a_string_with_a_nul_or_too_long_fails_the_reader(void **state)
{
	struct reader with_nul = reader_on("\0\0\0\3a\0b", 7);
	struct reader too_long = reader_on("\0\0\0\4abcd", 8);
	char out[4];

	(void)state;
	get_string(&with_nul, out, sizeof(out));
	assert_false(reader_done(&with_nul));
	get_string(&too_long, out, sizeof(out));
	assert_false(reader_done(&too_long));
	assert_string_equal(out, "");
}

static void no_process_name_changes_how_its_stat_line_reads(void **state)
{
	static const char letters[] = ") (\n1S";

	(void)state;
	for (int round = 0; round < ROUNDS; round++) {
		char name[16] = "";
		char line[256];
		struct process process;

		for (unsigned i = any_below(sizeof(name)); i > 0; i--)
			name[i - 1] = letters[any_below(strlen(letters))];
		message_format(line, sizeof(line),
			       "42 (%s) T 7 8 9 34816 -1 0 0 0 0 0 0 0 0 0 20 0 1 0 5555 0\n",
			       name);
		assert_true(process_parse(line, &process));
		assert_int_equal(process.id.pid, 42);
		assert_int_equal(process.parent, 7);
		assert_int_equal(process.session, 9);
		assert_int_equal(process.terminal, 34816);
		assert_int_equal(process.id.start_ticks, 5555);
		assert_true(process.stopped);
	}
	assert_false(process_parse("42 (a) S 7 8 9 0\n", &(struct process){0}));
}

static void the_walk_goes_to_the_real_parent(void **state)
{
	struct process process;

	(void)state;
	assert_true(process_self(&process));
	assert_true(process_to_parent(&process));
	assert_int_equal(process.id.pid, getppid());
	/* A child that is older than its parent: the pid has been reused. */
	process = (struct process){.parent = getpid()};
	assert_false(process_to_parent(&process));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_ticket_round_trips_under_its_own_key_only),
		cmocka_unit_test(a_ticket_with_any_bit_flipped_or_another_length_is_refused),
		cmocka_unit_test(a_signed_ticket_of_another_version_is_refused),
		cmocka_unit_test(acr_names_what_was_proved),
		cmocka_unit_test(a_request_round_trips_and_no_part_of_it_does),
		cmocka_unit_test(a_result_round_trips),
		cmocka_unit_test(a_message_is_bounded_and_versioned),
		cmocka_unit_test(a_string_with_a_nul_or_too_long_fails_the_reader),
		cmocka_unit_test(no_process_name_changes_how_its_stat_line_reads),
		cmocka_unit_test(the_walk_goes_to_the_real_parent),
	};

	return cmocka_run_group_tests_name("codecs", tests, NULL, NULL);
}
