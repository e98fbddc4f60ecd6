#include "bench/ctl/terminal.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <termios.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/error.h"
#include "base/span.h"

/* The alternate screen, with no cursor and no wrapping; and back. */
#define ENTER "\033[?1049h\033[?25l\033[?7l"
#define LEAVE "\033[m\033[?7h\033[?25h\033[?1049l"

/* Static, because signal handlers use them. */
static struct termios original;
static bool has_keyboard;
static sigset_t waiting_mask;

bool terminal_is_usable(void)
{
    const char *kind = getenv("TERM");
    return isatty(STDOUT_FILENO) && (kind == NULL || strcmp(kind, "dumb") != 0);
}

void terminal_size(int *width, int *height)
{
    struct winsize size;
    if (ioctl(STDOUT_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 0 && size.ws_row > 0) {
        *width = size.ws_col;
        *height = size.ws_row;
    }
}

static void set_mode(const struct termios *mode, struct span codes)
{
    if (has_keyboard)
        tcsetattr(STDIN_FILENO, TCSAFLUSH, mode);
    if (write(STDOUT_FILENO, codes.bytes, codes.length) < 0)
        _exit(EXIT_FAILED);
}

static void enter(void)
{
    struct termios raw = original;
    raw.c_lflag &= ~(tcflag_t)(ICANON | ECHO);
    raw.c_cc[VMIN] = 1;
    raw.c_cc[VTIME] = 0;
    set_mode(&raw, SPAN(ENTER));
}

static void leave(void)
{
    set_mode(&original, SPAN(LEAVE));
}

static void on_signal(int number)
{
    if (number == SIGWINCH)
        return;
    leave();
    if (number != SIGTSTP)
        _exit(EXIT_DONE);
    const int cause = errno;
    raise(SIGSTOP);
    enter();
    errno = cause;
}

void terminal_enter(void)
{
    has_keyboard = tcgetattr(STDIN_FILENO, &original) == 0;
    /* These two return to the program, so they must interrupt only terminal_wait. */
    sigset_t deferred;
    sigemptyset(&deferred);
    sigaddset(&deferred, SIGWINCH);
    sigaddset(&deferred, SIGTSTP);
    sigprocmask(SIG_BLOCK, &deferred, &waiting_mask);
    static const int handled[] = {SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGWINCH, SIGTSTP};
    for (size_t i = 0; i < sizeof handled / sizeof *handled; i++)
        sigaction(handled[i], &(struct sigaction){.sa_handler = on_signal}, NULL);
    atexit(leave);
    enter();
}

static int read_byte(uint64_t wait_ns)
{
    struct pollfd keyboard = {.fd = has_keyboard ? STDIN_FILENO : -1, .events = POLLIN};
    const struct timespec wait = {(time_t)(wait_ns / NS_PER_SECOND),
                                  (long)(wait_ns % NS_PER_SECOND)};
    const int ready = ppoll(&keyboard, 1, &wait, &waiting_mask);
    if (ready <= 0)
        return ready == 0 ? TERMINAL_TIMEOUT : TERMINAL_REDRAW;
    unsigned char byte;
    return read(STDIN_FILENO, &byte, 1) == 1 ? byte : TERMINAL_CLOSED;
}

int terminal_wait(uint64_t until_ns)
{
    const uint64_t now_ns = clock_now_ns();
    const uint64_t rest_ns = 20 * NS_PER_MS; /* for the other bytes of one key */
    int key = read_byte(until_ns > now_ns ? until_ns - now_ns : 0);
    if (key != '\033')
        return key;
    key = read_byte(rest_ns);
    switch (key == '[' || key == 'O' ? read_byte(rest_ns) : 0) {
    case 'A':
        return TERMINAL_UP;
    case 'B':
        return TERMINAL_DOWN;
    case '5':
        return TERMINAL_PAGE_UP;
    case '6':
        return TERMINAL_PAGE_DOWN;
    default:
        return TERMINAL_REDRAW;
    }
}
