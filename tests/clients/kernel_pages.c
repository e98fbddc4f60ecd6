/*
 * Preloaded, this makes madvise behave as if the kernel's pages had KERNEL_PAGE bytes. Lengths are
 * rounded up. An unaligned address is left as it is, unless ROUNDS_ADDRESS or REFUSES_ADDRESS is
 * set. With REPORTS_SIZE, sysconf tells of the size too.
 */
#include <dlfcn.h>
#include <errno.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

static size_t page_bytes(void)
{
    const char *text = getenv("KERNEL_PAGE");
    return text != NULL ? strtoul(text, NULL, 10) : 4096;
}

/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name) */
int madvise(void *start, size_t bytes, int advice)
{
    const size_t page = page_bytes();
    const size_t offset = (uintptr_t)start % page;
    if (offset != 0 && getenv("REFUSES_ADDRESS") != NULL) {
        errno = EINVAL;
        return -1;
    }
    const size_t back = getenv("ROUNDS_ADDRESS") != NULL ? offset : 0;
    return (int)syscall(SYS_madvise, (char *)start - back, (bytes + back + page - 1) / page * page,
                        advice);
}

long sysconf(int name)
{
    if (name == _SC_PAGESIZE && getenv("REPORTS_SIZE") != NULL)
        return (long)page_bytes();
    long (*real)(int);
    *(void **)&real = dlsym(RTLD_NEXT, "sysconf");
    return real(name);
}
