#include "policy/cidr.h"

#include "base/text.h"

#include <arpa/inet.h>
#include <string.h>

#define SEPARATORS " \t,"

enum {
	ADDRESS_BITS = 128,
	MAPPED_PREFIX_BITS = 96,
	RANGE_SIZE = INET6_ADDRSTRLEN + 4,
};

/* IPv4 is held in its IPv6-mapped form. */
struct range {
	struct in6_addr address;
	unsigned bits;
};

static bool range_parse(const char *text, size_t len, struct range *out)
{
	char address[RANGE_SIZE];

	if (!string_format(address, sizeof(address), "%.*s", (int)len, text))
		return false;

	char *slash = strchr(address, '/');
	unsigned implied = strchr(address, ':') ? 0 : MAPPED_PREFIX_BITS;
	uint64_t bits = ADDRESS_BITS - implied;

	if (slash) {
		*slash = '\0';
		if (!number_parse(slash + 1, bits, &bits))
			return false;
	}
	*out = (struct range){.bits = implied + (unsigned)bits};
	if (!implied)
		return inet_pton(AF_INET6, address, &out->address) == 1;
	out->address.s6_addr[10] = out->address.s6_addr[11] = 0xff;
	return inet_pton(AF_INET, address, &out->address.s6_addr[12]) == 1;
}

static bool range_includes(const struct range *range, const struct in6_addr *address)
{
	/* ::/0 means all of IPv6, not IPv4 as well. */
	if (IN6_IS_ADDR_V4MAPPED(address) && range->bits < MAPPED_PREFIX_BITS)
		return false;
	for (unsigned bit = 0; bit < range->bits; bit++) {
		if ((range->address.s6_addr[bit / 8] ^ address->s6_addr[bit / 8]) &
		    (0x80 >> bit % 8))
			return false;
	}
	return true;
}

/* Moves to the start of the next range and returns its length. */
static size_t range_next(const char **list)
{
	*list += strspn(*list, SEPARATORS);
	return strcspn(*list, SEPARATORS);
}

bool cidr_list_valid(const char *list)
{
	struct range range;

	for (size_t len = 0; (len = range_next(&list)) > 0; list += len) {
		if (!range_parse(list, len, &range))
			return false;
	}
	return true;
}

static struct range range_without_host_bits(struct range range)
{
	for (unsigned bit = range.bits; bit < ADDRESS_BITS; bit++)
		range.address.s6_addr[bit / 8] &= (uint8_t) ~(0x80U >> bit % 8);
	return range;
}

static void range_format(const struct range *range, char *out, size_t size)
{
	char address[INET6_ADDRSTRLEN] = "";
	unsigned bits = range->bits;

	if (IN6_IS_ADDR_V4MAPPED(&range->address)) {
		inet_ntop(AF_INET, &range->address.s6_addr[12], address, sizeof(address));
		bits -= MAPPED_PREFIX_BITS;
	} else {
		inet_ntop(AF_INET6, &range->address, address, sizeof(address));
	}
	message_format(out, size, "%s/%u", address, bits);
}

bool cidr_list_next(const char **list, struct cidr *out)
{
	size_t len = range_next(list);
	struct range range;

	if (len == 0 || !range_parse(*list, len, &range))
		return false;

	struct range network = range_without_host_bits(range);

	*out = (struct cidr){
		.is_everything = range.bits == 0 || (range.bits == MAPPED_PREFIX_BITS &&
						     IN6_IS_ADDR_V4MAPPED(&range.address)),
		.has_host_bits = !IN6_ARE_ADDR_EQUAL(&network.address, &range.address),
	};
	range_format(&network, out->network, sizeof(out->network));
	message_format(out->text, sizeof(out->text), "%.*s", (int)len, *list);
	*list += len;
	return true;
}

bool cidr_list_includes(const char *list, const char *address)
{
	struct range peer;
	struct range range;

	/* A link-local address comes with its interface: fe80::1%eth0. */
	if (strchr(address, '/') || !range_parse(address, strcspn(address, "%"), &peer))
		return false;
	for (size_t len = 0; (len = range_next(&list)) > 0; list += len) {
		if (range_parse(list, len, &range) && range_includes(&range, &peer.address))
			return true;
	}
	return false;
}
