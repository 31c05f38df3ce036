#ifndef STEPUP_BENCH_STOPWATCH_H
#define STEPUP_BENCH_STOPWATCH_H

#include <time.h>

static inline long long now_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1000000000LL + now.tv_nsec;
}

#endif
