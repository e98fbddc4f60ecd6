/* Each way in which the programs get memory, made to fail when the schedule says so. */
#include <errno.h>
#include <event2/event.h>
#include <jansson.h>
#include <netdb.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <zstd.h>

#include "tests/unit/faults/wrap.h"

/* clang-format off */
FAILING(void *, malloc, (size_t size), (size), NULL)
FAILING(void *, calloc, (size_t count, size_t size), (count, size), NULL)
FAILING(void *, realloc, (void *old, size_t size), (old, size), NULL)
FAILING(void *, reallocarray, (void *old, size_t count, size_t size), (old, count, size), NULL)
FAILING(void *, aligned_alloc, (size_t alignment, size_t size), (alignment, size), NULL)
FAILING(char *, strdup, (const char *text), (text), NULL)
FAILING(char *, strndup, (const char *text, size_t length), (text, length), NULL)
FAILING(FILE *, fopen, (const char *path, const char *mode), (path, mode), NULL)
FAILING(FILE *, fdopen, (int file, const char *mode), (file, mode), NULL)
FAILING(int, getaddrinfo,
        (const char *host, const char *port, const struct addrinfo *hints, struct addrinfo **found),
        (host, port, hints, found), EAI_MEMORY)
FAILING(FILE *, open_memstream, (char **text, size_t *length), (text, length), NULL)
FAILING(void *, mmap, (void *at, size_t size, int access, int flags, int file, off_t offset),
        (at, size, access, flags, file, offset), MAP_FAILED)
FAILING(int, pthread_create,
        (pthread_t *thread, const pthread_attr_t *how, void *(*run)(void *), void *argument),
        (thread, how, run, argument), EAGAIN)
FAILING(ZSTD_DStream *, ZSTD_createDStream, (void), (), NULL)
/* clang-format on */

WRAP(int, asprintf, (char **text, const char *format, ...))
{
    va_list arguments;
    va_start(arguments, format);
    const int length = schedule_fails("asprintf") ? -1 : vasprintf(text, format, arguments);
    va_end(arguments);
    return length;
}

static void *libevent_malloc(size_t size)
{
    return schedule_fails("libevent") ? NULL : real_malloc(size);
}

static void *libevent_realloc(void *old, size_t size)
{
    return schedule_fails("libevent") ? NULL : real_realloc(old, size);
}

static void *jansson_malloc(size_t size)
{
    return schedule_fails("jansson") ? NULL : real_malloc(size);
}

/* The linker cannot reach into a shared library, but these two have hooks. */
__attribute__((constructor)) static void hook_libraries(void)
{
    event_set_mem_functions(libevent_malloc, libevent_realloc, free);
    json_set_alloc_funcs(jansson_malloc, free);
}
