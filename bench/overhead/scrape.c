#include "bench/overhead/scrape.h"

#include <stdio.h>

#include "bench/client/channel.h"
#include "bench/client/span.h"

static void note_line(struct ripples *ripples, struct span line)
{
    struct span name = span_take_word(&line);
    if (!span_skip(&name, SPAN("mcdos_evictions_per_set_")))
        return;
    if (span_equals(name, SPAN("sum"))) {
        span_to_number(line, &ripples->evictions);
    } else if (span_equals(name, SPAN("count"))) {
        span_to_number(line, &ripples->writes);
    } else if (span_skip(&name, SPAN("bucket{le=\"")) && name.length > strlen("\"}") &&
               ripples->bucket_count < RIPPLE_BUCKETS_MAX) {
        size_t i = ripples->bucket_count++;
        snprintf(ripples->buckets[i].most, sizeof ripples->buckets[i].most, "%.*s",
                 (int)(name.length - strlen("\"}")), name.start);
        span_to_number(line, &ripples->buckets[i].writes);
    }
}

static void note_page(struct ripples *ripples, const struct bytes *page)
{
    const char *at = bytes_front(page), *end = at + bytes_length(page);
    for (const char *stop; (stop = memchr(at, '\n', (size_t)(end - at))); at = stop + 1)
        note_line(ripples, (struct span){at, (size_t)(stop - at)});
}

bool scrape_ripples(struct ripples *ripples, const struct address *address, uint64_t timeout_ns,
                    struct error *error)
{
    const struct span request = SPAN("GET /metrics HTTP/1.0\r\n\r\n");
    *ripples = (struct ripples){0};
    struct channel channel;
    if (channel_open(&channel, address, timeout_ns, error)) {
        bytes_commit(&channel.out, span_put(bytes_reserve(&channel.out, request.length), request));
        enum channel_status status = channel_send(&channel, error);
        while (status == CHANNEL_MOVED)
            status = channel_receive(&channel, error);
        note_page(ripples, &channel.in);
        error_set(error, "the metrics of mcdos have no histogram of evictions per set");
    }
    channel_close(&channel);
    return ripples->bucket_count > 0;
}
