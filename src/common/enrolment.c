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
