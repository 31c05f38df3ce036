#include "common/enrolment.h"

unsigned enrolment_factors(const struct enrolment *enrolment)
{
	unsigned factors = 0;

	for (unsigned kind = 0; kind < KIND_COUNT; kind++) {
		if (enrolment->kinds & 1U << kind)
			factors |= kind_factor(kind);
	}
	return factors;
}

void enrolment_seen_at(struct enrolment *enrolment, int64_t wall_s)
{
	if (wall_s != 0 && (enrolment->first_seen_s == 0 || wall_s < enrolment->first_seen_s))
		enrolment->first_seen_s = wall_s;
}
