/*
 * Problems that remain when the stacks are correct: an unprotected service beside a protected one,
 * or an application that the module breaks. setup warns of these, and doctor reports them.
 */
#ifndef STEPUPCTL_SETUP_HAZARDS_H
#define STEPUPCTL_SETUP_HAZARDS_H

#include "../access/view.h"

/* The strings are not escaped. */
struct finding {
	const char *id;  /* One word, from the list in docs/doctor.md. */
	bool is_problem; /* Else a note, which leaves doctor's exit status alone. */
	char *message;
	char *fix;
};

/* `take` gets the strings to keep. */
struct finding_sink {
	void (*take)(void *context, struct finding finding);
	void *context;
};

/* Ways to root and ways in that ask for no second factor. Needs no configuration. */
void hazards_find_unprotected(struct view *view, const struct finding_sink *out);

/* Applications that run the module and cannot work with it as they are. */
void hazards_find_broken_apps(struct view *view, const struct finding_sink *out);

#endif
