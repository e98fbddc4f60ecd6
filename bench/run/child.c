#include "bench/run/child.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/units.h"
#include "bench/allocate.h"

enum {
    READ_BYTES = 4096,
    STATUS_NOT_RUN = 127,
};

/* For the signal handler. */
static volatile sig_atomic_t running_pids[CHILDREN_MAX];

static void replace_pid(pid_t old, pid_t new)
{
    for (size_t i = 0; i < CHILDREN_MAX; i++) {
        if (running_pids[i] == old) {
            running_pids[i] = new;
            return;
        }
    }
}

static void on_fatal_signal(int number)
{
    for (size_t i = CHILDREN_MAX; i-- > 0;) {
        pid_t pid = running_pids[i];
        if (pid <= 0)
            continue;
        kill(pid, SIGTERM);
        kill(pid, SIGCONT);
        waitpid(pid, NULL, 0);
    }
    raise(number);
}

/* On these signals, stop the children and wait for them before exiting. If this program dies in any
 * other way, PR_SET_PDEATHSIG stops them. */
static void catch_fatal_signals(void)
{
    static const int numbers[] = {SIGINT, SIGTERM, SIGHUP};
    const struct sigaction action = {.sa_handler = on_fatal_signal,
                                     .sa_flags = SA_RESETHAND | SA_NODEFER};
    for (size_t i = 0; i < sizeof numbers / sizeof *numbers; i++) {
        struct sigaction before;
        if (sigaction(numbers[i], NULL, &before) == 0 && before.sa_handler != SIG_IGN)
            sigaction(numbers[i], &action, NULL);
    }
}

static void exec_from_own_directory(char *const argv[])
{
    char self[PATH_MAX] = {0}, path[2 * PATH_MAX];
    if (strchr(argv[0], '/') || readlink("/proc/self/exe", self, sizeof self - 1) <= 0)
        return;
    snprintf(path, sizeof path, "%.*s/%s", (int)(strrchr(self, '/') - self), self, argv[0]);
    execv(path, argv);
}

static _Noreturn void exec_child(char *const argv[], pid_t parent, int input, int output)
{
    prctl(PR_SET_PDEATHSIG, (unsigned long)SIGTERM);
    if (getppid() != parent)
        _exit(STATUS_NOT_RUN);
    dup2(input, STDIN_FILENO);
    dup2(output, STDOUT_FILENO);
    dup2(output, STDERR_FILENO);
    exec_from_own_directory(argv);
    execvp(argv[0], argv);
    fprintf(stderr, "cannot run %s%s: %s\n", argv[0],
            strchr(argv[0], '/') ? "" : ", from beside this program or from PATH", strerror(errno));
    _exit(STATUS_NOT_RUN);
}

static bool spawn(struct child *child, char *const argv[], int input)
{
    /* Non-blocking, so that a child that prints while nobody reads is not held up. */
    int ends[2];
    if (pipe2(ends, O_CLOEXEC | O_NONBLOCK) != 0)
        return false;
    catch_fatal_signals();
    pid_t parent = getpid();
    *child = (struct child){.pid = fork(), .output = ends[0]};
    if (child->pid == 0)
        exec_child(argv, parent, input, ends[1]);
    if (child->pid > 0)
        replace_pid(0, child->pid);
    close(ends[1]);
    if (child->pid < 0)
        close(ends[0]);
    return child->pid > 0;
}

/* Returns false at the end of the output, or at the deadline. */
static bool read_more(struct child *child, uint64_t deadline_ns)
{
    char *room = buffer_must_reserve(&child->log, READ_BYTES + 1);
    *room = '\0';
    uint64_t now_ns = clock_now_ns();
    struct pollfd wanted = {.fd = child->output, .events = POLLIN};
    if (now_ns >= deadline_ns ||
        poll(&wanted, 1, (int)((deadline_ns - now_ns) / NS_PER_MS) + 1) < 1)
        return false;
    ssize_t length = read(child->output, room, READ_BYTES);
    if (length <= 0)
        return false;
    room[length] = '\0';
    buffer_commit(&child->log, room + length);
    return true;
}

bool child_start(struct child *child, char *const argv[], const char *input, const char *ready,
                 uint64_t timeout_ns, struct error *error)
{
    int file = memfd_create("input", MFD_CLOEXEC);
    bool has_spawned = file >= 0 &&
                       pwrite(file, input, strlen(input), 0) == (ssize_t)strlen(input) &&
                       spawn(child, argv, file);
    int cause = errno;
    if (file >= 0)
        close(file);
    if (!has_spawned)
        return error_set(error, "cannot start %s: %s", argv[0], strerror(cause));
    if (!ready)
        return true;

    uint64_t deadline_ns = clock_now_ns() + timeout_ns;
    while (read_more(child, deadline_ns)) {
        if (strstr(buffer_data(&child->log), ready))
            return true;
    }
    bool is_late = clock_now_ns() >= deadline_ns;
    if (child_stop(child, timeout_ns, error) || is_late)
        error_set(error, "it was not ready within %s", units_duration(timeout_ns).text);
    return error_prefix(error, "%s did not start", argv[0]);
}

bool child_has_ended(struct child *child, uint64_t wait_ns)
{
    read_more(child, clock_now_ns() + wait_ns);
    siginfo_t end = {0};
    return waitid(P_PID, (id_t)child->pid, &end, WEXITED | WNOHANG | WNOWAIT) != 0 || end.si_pid;
}

bool child_stop(struct child *child, uint64_t timeout_ns, struct error *error)
{
    kill(child->pid, SIGTERM);
    uint64_t deadline_ns = clock_now_ns() + timeout_ns;
    while (read_more(child, deadline_ns))
        continue;
    bool is_stuck = clock_now_ns() >= deadline_ns;
    if (is_stuck)
        kill(child->pid, SIGKILL);
    int status = 0;
    replace_pid(child->pid, 0);
    waitpid(child->pid, &status, 0);
    if (status != 0)
        fputs(buffer_data(&child->log), stderr);
    close(child->output);
    buffer_reset(&child->log, 0);

    if (is_stuck)
        return error_set(error, "the server did not stop when asked, and was killed");
    if (WIFSIGNALED(status))
        return error_set(error, "the server was ended by signal %d (%s)", WTERMSIG(status),
                         strsignal(WTERMSIG(status)));
    return status == 0 || error_set(error, "the server exited with status %d", WEXITSTATUS(status));
}

bool child_finish(struct child *child, uint64_t timeout_ns, bool ok, struct error *error)
{
    if (ok)
        return child_stop(child, timeout_ns, error);
    struct error end;
    if (!child_stop(child, timeout_ns, &end))
        log_line(LOG_ALWAYS, "%s", end.message);
    return false;
}
