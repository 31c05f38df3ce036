#include "base/rlimit.h"

#include <errno.h>

struct lifted_limit limit_lift(unsigned resource, rlim_t wanted)
{
	struct lifted_limit limit = {.resource = resource};

	if (getrlimit(resource, &limit.before) != 0)
		return limit;

	rlim_t hard = limit.before.rlim_max;

	limit.now = limit.before.rlim_cur;
	if (limit.now >= wanted)
		return limit;
	if (setrlimit(resource, &(struct rlimit){wanted, hard > wanted ? hard : wanted}) == 0)
		limit.now = wanted;
	else if (setrlimit(resource, &(struct rlimit){hard, hard}) == 0)
		limit.now = hard;
	return limit;
}

void limit_restore(struct lifted_limit *limit)
{
	int saved = errno;

	if (limit->now != limit->before.rlim_cur)
		(void)setrlimit(limit->resource, &limit->before);
	errno = saved;
}
