#include "progress.h"

#include <unistd.h>

enum {
	WORTH_SHOWING = 500
};

void progress_show(struct progress *progress, size_t done, size_t total)
{
	if (total < WORTH_SHOWING || done == progress->shown)
		return;

	const bool redraw = isatty(STDERR_FILENO);

	if (done < total && done - progress->shown < total / (redraw ? 100 : 10))
		return;
	progress->shown = done;
	fprintf(stderr, "%s%s: %zu of %zu users%s", redraw ? "\r" : "", progress->doing, done,
		total, redraw && done < total ? "" : "\n");
}
