#include "tests/fuzz/harness/fake_sys.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

#include "base/log.h"
#include "base/parse/text_file.h"
#include "tests/fuzz/harness/target.h"

enum {
    START_UPTIME = 1000,
    START_DATE = 1700000000,
};

static bool is_inside;
static unsigned elapsed_seconds;
static unsigned skipped_seconds;
static char file_path[32];
static struct span file_content;

int read_clock(clockid_t clock, struct timespec *now) __asm__("__wrap_clock_gettime");
uint64_t fixed_secret(void) __asm__("__wrap_random_secret");
void drop_line(enum log_level level, const char *format, ...) __asm__("__wrap_log_line")
    __attribute__((format(printf, 2, 3)));
void refuse_socket(void) __asm__("__wrap_socket");
void refuse_lookup(void) __asm__("__wrap_getaddrinfo");
FILE *open_own_file(const char *path, const char *mode) __asm__("__wrap_fopen");
FILE *open_any_file(const char *path, const char *mode) __asm__("__real_fopen");
char *read_text(const char *path, size_t max_bytes,
                struct error *error) __asm__("__wrap_text_file_read");

void fake_sys_enter(void)
{
    is_inside = true;
    skipped_seconds = 0;
}

void fake_sys_leave(void)
{
    is_inside = false;
}

void fake_sys_set_time(unsigned seconds)
{
    elapsed_seconds = seconds;
}

void fake_sys_skip_second(void)
{
    skipped_seconds++;
}

int read_clock(clockid_t clock, struct timespec *now)
{
    const time_t start = clock == CLOCK_REALTIME ? START_DATE : START_UPTIME;
    *now = (struct timespec){.tv_sec = start + elapsed_seconds + skipped_seconds};
    return 0;
}

uint64_t fixed_secret(void)
{
    return UINT64_C(0x6d63646f73667a31);
}

/* It is still formatted, so that the sanitizers see its arguments. */
void drop_line(enum log_level level, const char *format, ...)
{
    (void)level;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(NULL, 0, format, arguments);
    va_end(arguments);
}

void refuse_socket(void)
{
    fuzz_fail("a target must open no socket");
}

void refuse_lookup(void)
{
    fuzz_fail("a target must look up no host");
}

/* Writing is left alone, as libFuzzer saves a failing input from inside the target. */
FILE *open_own_file(const char *path, const char *mode)
{
    if (is_inside && mode[0] == 'r' && strcmp(path, file_path) != 0)
        fuzz_fail("a target must not read %s", path);
    return open_any_file(path, mode);
}

/* The real one allocates for the longest file, which is slow under a sanitizer. */
char *read_text(const char *path, size_t max_bytes, struct error *error)
{
    REQUIRE(strcmp(path, file_path) == 0 && file_content.length <= max_bytes);
    return text_file_decode(path, file_content.bytes, file_content.length, error);
}

const char *fake_sys_file(struct span content)
{
    static int file = -1;
    if (file < 0) {
        file = memfd_create("input", MFD_CLOEXEC);
        snprintf(file_path, sizeof file_path, "/proc/self/fd/%d", file);
    }
    REQUIRE(pwrite(file, content.bytes, content.length, 0) == (ssize_t)content.length);
    REQUIRE(ftruncate(file, content.length) == 0);
    file_content = content;
    return file_path;
}
