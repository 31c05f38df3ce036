#include "terminal.h"

#include "base/file.h"
#include "base/text.h"
#include "base/wrap.h"

#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <string.h>
#include <strings.h>
#include <termios.h>
#include <unistd.h>

enum {
	LINE_LIMIT = 1 << 20 /* What does not fit an answer is read and dropped, up to here. */
};

static const int caught[] = {SIGINT, SIGQUIT, SIGTERM, SIGHUP, SIGTSTP};
static volatile sig_atomic_t signalled;
static bool stdin_is_taken;

static int terminal_open(void)
{
	return open("/dev/tty", O_RDWR | O_CLOEXEC);
}

bool terminal_exists(void)
{
	CLEANUP(fd_close) int tty = terminal_open();

	return tty >= 0;
}

void terminal_leave_stdin(void)
{
	stdin_is_taken = true;
}

static void show(int fd, const char *text)
{
	/* If the terminal is gone, the next prompt fails. */
	if (!fd_write_all(fd, text, strlen(text)))
		return;
}

static void note_signal(int number)
{
	signalled = number;
}

/* A byte at a time, to leave the next line for whoever reads next. Signals arrive only in ppoll. */
static bool read_line(int fd, const sigset_t *waiting, char out[ANSWER_SIZE])
{
	struct pollfd input = {.fd = fd, .events = POLLIN};
	size_t len = 0;
	ssize_t got = 0;
	char byte = '\0';

	while (len < LINE_LIMIT && ppoll(&input, 1, NULL, waiting) > 0 &&
	       (got = read(fd, &byte, 1)) == 1 && byte != '\n') {
		if (len < ANSWER_SIZE - 1)
			out[len] = (char)(byte ? byte : '?');
		len++;
	}
	if (len >= ANSWER_SIZE) {
		len = ANSWER_SIZE - 1;
		memset(out, '?', len);
	}
	out[len > 0 && out[len - 1] == '\r' ? len - 1 : len] = '\0';
	/* Only a pipe's last line may lack its newline: at a terminal that is Ctrl-D. */
	return !signalled && got >= 0 && (byte == '\n' || (len > 0 && !isatty(fd)));
}

static bool ask_once(int in, int out_fd, bool hidden, const char *prompt, char out[ANSWER_SIZE])
{
	struct sigaction note = {.sa_handler = note_signal};
	struct sigaction actions[ARRAY_LEN(caught)];
	struct termios modes;
	sigset_t held;
	sigset_t before;
	bool muted = hidden && tcgetattr(in, &modes) == 0;

	signalled = 0;
	sigemptyset(&held);
	for (size_t i = 0; i < ARRAY_LEN(caught); i++) {
		sigaddset(&held, caught[i]);
		sigaction(caught[i], &note, &actions[i]);
	}
	sigprocmask(SIG_BLOCK, &held, &before);
	if (muted) {
		struct termios quiet = modes;

		quiet.c_lflag &= ~(tcflag_t)(ECHO | ECHONL);
		tcsetattr(in, TCSAFLUSH, &quiet);
	}
	show(out_fd, prompt);

	bool answered = !signalled && read_line(in, &before, out);

	if (muted)
		tcsetattr(in, TCSADRAIN, &modes);
	if (hidden || !answered)
		show(out_fd, "\n");
	for (size_t i = 0; i < ARRAY_LEN(caught); i++)
		sigaction(caught[i], &actions[i], NULL);
	sigprocmask(SIG_SETMASK, &before, NULL);
	return answered;
}

bool terminal_ask(enum ask ask, const char *prompt, char out[ANSWER_SIZE])
{
	CLEANUP(fd_close) int tty = terminal_open();

	if (tty < 0 && stdin_is_taken)
		return false;
	(void)fflush(stdout);
	while (!ask_once(tty < 0 ? STDIN_FILENO : tty, tty < 0 ? STDERR_FILENO : tty,
			 ask != ASK_LINE, prompt, out)) {
		/* Ctrl-Z: stop with the echo back on, and ask again afterwards. */
		if (signalled != SIGTSTP || raise(SIGTSTP) != 0)
			return false;
	}
	return true;
}

bool terminal_confirm(const char *question)
{
	char prompt[RESULT_TEXT_SIZE];
	char answer[ANSWER_SIZE] = "";

	message_format(prompt, sizeof(prompt), "%s [y/N] ", question);
	if (!terminal_exists() || !terminal_ask(ASK_LINE, prompt, answer))
		return false;

	const char *word = text_trim(answer);

	return strcasecmp(word, "y") == 0 || strcasecmp(word, "yes") == 0;
}

void terminal_say(enum say say, const char *text)
{
	CLEANUP(fd_close) int tty = terminal_open();
	int fd = tty < 0 ? STDERR_FILENO : tty;
	CLEANUP(secret_free) char *laid_out = NULL;

	if (say == SAY_QR && tty >= 0)
		laid_out = wrap_in_white_on_black(text);
	if (say == SAY_TEXT && (laid_out = strdup(text)))
		wrap_text(laid_out, wrap_columns(fd));
	(void)fflush(stdout);
	show(fd, laid_out ? laid_out : text);
	show(fd, "\n");
}
