#include "memcached/protocol/output.h"

#include <assert.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/units.h"
#include "memcached/memory/value.h"

bool output_grow(struct output *output, size_t room)
{
    const size_t capacity = 2 * (output->length + room + 1);
    char *bytes = realloc(output->bytes, capacity);
    if (bytes == NULL) {
        output->failed = true;
        return false;
    }
    output->bytes = bytes;
    output->capacity = capacity;
    return true;
}

void output_format(struct output *output, const char *format, ...)
{
    /* Room for most lines; the second try knows the length. */
    size_t room = 128;
    for (char *end; (end = output_reserve(output, room)) != NULL;) {
        va_list arguments;
        va_start(arguments, format);
        const size_t length = (size_t)vsnprintf(end, room + 1, format, arguments);
        va_end(arguments);
        if (length <= room) {
            output_commit(output, end + length);
            return;
        }
        room = length;
    }
}

static void attach(struct output *output, struct chain chain)
{
    /* Only a router's values can be so many: they may have grown since it counted them. */
    if (output->attachment_count == ATTACHMENTS_MAX) {
        struct value_reader reader = value_reader_start((struct value){.chain = chain});
        for (struct span run; (run = value_reader_next(&reader)).length > 0;)
            output_append(output, run.bytes, run.length);
        return;
    }
    chain_retain(chain);
    output->attachments[output->attachment_count++] =
        (struct attachment){.place = output->length, .chain = chain, .unsent = chain_start(chain)};
    output->retained += chain_bytes(chain);
}

static void release_first(struct output *output)
{
    const struct chain chain = output->attachments[output->attachments_sent++].chain;
    output->retained -= chain_bytes(chain);
    chain_release(chain);
}

void output_value(struct output *output, const struct result *result)
{
    if (result->chain.pages > 0)
        attach(output, result->chain);
    for (uint32_t i = 0; i < result->span_count; i++)
        output_append(output, result->spans[i].bytes, result->spans[i].length);
}

/* The end of the copied bytes that go before this attachment. */
static size_t copied_end(const struct output *output, unsigned attachment)
{
    return attachment < output->attachment_count ? output->attachments[attachment].place
                                                 : output->length;
}

size_t output_vectors(const struct output *output, struct iovec *vectors, size_t room)
{
    size_t count = 0;
    size_t place = output->sent;
    for (unsigned next = output->attachments_sent; count < room; next++) {
        const size_t end = copied_end(output, next);
        if (end > place)
            vectors[count++] = (struct iovec){output->bytes + place, end - place};
        place = end;
        if (next == output->attachment_count || count == room)
            break;
        count += chain_vectors(&output->attachments[next].unsent, vectors + count, room - count);
    }
    return count;
}

void output_advance(struct output *output, size_t bytes)
{
    for (;;) {
        const size_t copied =
            smaller(bytes, copied_end(output, output->attachments_sent) - output->sent);
        output->sent += copied;
        bytes -= copied;
        if (bytes == 0)
            return;

        assert(output->attachments_sent < output->attachment_count);
        struct chain_cursor *unsent = &output->attachments[output->attachments_sent].unsent;
        const size_t chained = smaller(bytes, unsent->remaining);
        chain_advance(unsent, chained);
        bytes -= chained;
        if (unsent->remaining == 0)
            release_first(output);
    }
}

bool output_move(struct output *from, struct output *to)
{
    const size_t length = from->length - from->sent;
    to->bytes = malloc(length + 1);
    if (to->bytes == NULL)
        return false;
    memcpy(to->bytes, from->bytes + from->sent, length);
    to->length = length;
    to->capacity = length + 1;
    to->retained = from->retained;
    while (from->attachments_sent < from->attachment_count) {
        struct attachment attachment = from->attachments[from->attachments_sent++];
        attachment.place -= from->sent;
        to->attachments[to->attachment_count++] = attachment;
    }
    output_clear(from);
    return true;
}

void output_clear(struct output *output)
{
    while (output->attachments_sent < output->attachment_count)
        release_first(output);
    output->sent = output->length = output->retained = 0;
    output->attachments_sent = output->attachment_count = 0;
    output->failed = false;
}

void output_free(struct output *output)
{
    output_clear(output);
    free(output->bytes);
    output->bytes = NULL;
    output->capacity = 0;
}
