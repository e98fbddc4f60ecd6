#include "bench/overhead/scrape.h"

#include <stdio.h>

#include "bench/allocate.h"
#include "bench/client/conn.h"
#include "bench/client/span_text.h"

static void parse_line(struct ripples *ripples, struct span line)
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
                 (int)(name.length - strlen("\"}")), name.bytes);
        span_to_number(line, &ripples->buckets[i].writes);
    }
}

static void parse_metrics(struct ripples *ripples, const struct buffer *response)
{
    const char *at = buffer_data(response), *end = at + buffer_length(response);
    for (const char *stop; (stop = memchr(at, '\n', (size_t)(end - at))); at = stop + 1)
        parse_line(ripples, span_between(at, stop));
}

bool scrape_ripples(struct ripples *ripples, const struct address *address, uint64_t timeout_ns,
                    struct error *error)
{
    const struct span request = SPAN("GET /metrics HTTP/1.0\r\n\r\n");
    *ripples = (struct ripples){0};
    struct client_conn conn;
    if (client_conn_open(&conn, address, timeout_ns, error)) {
        buffer_commit(&conn.out, span_put(buffer_must_reserve(&conn.out, request.length), request));
        enum client_io_status status = client_conn_send(&conn, error);
        while (status == CLIENT_IO_OK)
            status = client_conn_receive(&conn, error);
        parse_metrics(ripples, &conn.in);
        error_set(error, "the metrics of mcdos have no histogram of evictions per set");
    }
    client_conn_close(&conn);
    return ripples->bucket_count > 0;
}
