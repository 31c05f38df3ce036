/* The importers. The first byte picks the format; the file belongs to alice. */
#include "fuzz.h"

#include "../../stepupctl/import/peer.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static const struct peer *const peers[] = {&google_authenticator_peer, &users_oath_peer,
						   &u2f_peer, &u2f_peer};
	static struct peer_line line;
	struct reader r = reader_on(data, size);
	size_t choice = get_u8(&r) % ARRAY_LEN(peers);
	CLEANUP(string_free) char *text = text_of(r.data, r.left);
	CLEANUP(import_list_free) struct import_list list = {0};
	struct location at = {&list, import_list_add_input(&list, "file", "alice"), 0, "alice"};

	line = (struct peer_line){0};
	REQUIRE(choice != 3 || u2f_peer.take_argument(&line, "sshformat"));
	REQUIRE(choice != 1 || users_oath_peer.take_argument(&line, "usersfile=/file"));
	REQUIRE(peers[choice]->complete(&line, "host"));
	peer_parse(peers[choice], at, &(struct parse_options){&line, 1700000000, 1}, text, r.left);
	REQUIRE(!list.failed);
	for (size_t i = 0; i < list.count; i++)
		REQUIRE(list.items[i].entry.len == 0 || strcmp(list.items[i].user, "alice") == 0);
	return 0;
}
