#include "tests/fuzz/harness/target.h"

#include <iconv.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tests/fuzz/harness/fake_sys.h"

enum {
    SHOWN_BYTES = 120
};

int run_input(const char *bytes, size_t length) __asm__("LLVMFuzzerTestOneInput");

int run_input(const char *bytes, size_t length)
{
    fake_sys_enter();
    fuzz((struct span){bytes, (uint32_t)length});
    fake_sys_leave();
    return 0;
}

void fuzz_fail(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    fputs("FAILED: ", stderr);
    vfprintf(stderr, format, arguments);
    fputs("\n", stderr);
    va_end(arguments);
    abort();
}

/* It uses the C library's decoder, so that the check shares no mistake with the code under test. */
void require_utf8(const char *text)
{
    static iconv_t converter;
    if (converter == NULL)
        converter = iconv_open("UTF-32LE", "UTF-8");
    char *from = (char *)text;
    for (size_t left = strlen(text); left > 0;) {
        char waste[1024];
        const size_t before = left;
        iconv(converter, &from, &left, &(char *){waste}, &(size_t){sizeof waste});
        if (left == before)
            fuzz_fail("byte %td is not UTF-8: %s", from - text, text);
    }
}

static void show(struct span text, size_t from)
{
    for (size_t i = from; i < text.length && i < from + SHOWN_BYTES; i++) {
        const unsigned char byte = (unsigned char)text.bytes[i];
        fprintf(stderr, byte >= ' ' && byte <= '~' ? "%c" : "\\x%02x", byte);
    }
    fputs("\n", stderr);
}

void require_same(struct span one, struct span other, const char *how)
{
    if (one.length == other.length && memcmp(one.bytes, other.bytes, one.length) == 0)
        return;
    size_t same = 0;
    while (same < one.length && same < other.length && one.bytes[same] == other.bytes[same])
        same++;
    const size_t from = same > SHOWN_BYTES / 2 ? same - SHOWN_BYTES / 2 : 0;
    show(one, from);
    show(other, from);
    fuzz_fail("the results above differ at byte %zu, %s", same, how);
}

void append(struct buffer *buffer, const void *bytes, size_t length)
{
    REQUIRE(buffer_append(buffer, bytes, length));
}
