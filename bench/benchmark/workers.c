/*
 * Runs the server's workers on requests that they make up themselves, with no sockets, and prints
 * their rate as JSON. A client would need cores of its own. For scripts/benchmark; not installed.
 */
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/decimal.h"
#include "base/random.h"
#include "base/thread.h"
#include "memcached/protocol/parser/text.h"
#include "patches/sharing/cache.h"

#define USAGE "usage: mcdos-workers gets|sets|hot KEYS SECONDS [FLAGS OF mcdos]"

enum {
    OWN_ARGUMENTS = 3,
    DEPTH = 32,
    VALUE_BYTES = 100,
    /* Mixed sizes are log-uniform between these two. */
    MIXED_LEAST = 50,
    MIXED_MOST = 20000,
    MIXED_SIZES = 1024,
    LINE_BYTES = 64,
    READ_BYTES = 64 * 1024,
    OVERFILL = 2,
};

struct load {
    struct backend *backend;
    struct stats *stats;
    const struct settings *settings;
    bool writes;
    uint64_t keys;
    uint32_t sizes[MIXED_SIZES];
    uint64_t until_ns;
};

struct driver {
    const struct load *load;
    pthread_t thread;
    struct random random;
    struct dispatcher dispatcher;
    struct session session;
    char input[READ_BYTES + LINE_BYTES + MIXED_MOST];
};

static _Noreturn void fail(const char *message)
{
    fprintf(stderr, "mcdos-workers: %s\n", message);
    exit(EXIT_FAILED);
}

static char *put_text(char *to, const char *text)
{
    return mempcpy(to, text, strlen(text));
}

/* 12 bytes. Decimal digits would take a fifth of the time that is measured. */
static char *put_key(char *to, uint64_t key)
{
    to = put_text(to, " key:");
    for (unsigned shift = 0; shift < 32; shift += 4)
        *to++ = (char)('a' + (key >> shift & 0xf));
    return to;
}

/* The value is whatever the buffer holds. */
static char *put_set(char *to, uint64_t key, uint32_t size)
{
    to = put_key(put_text(to, "set"), key);
    to = put_text(decimal_write(put_text(to, " 0 0 "), size), "\r\n");
    return put_text(to + size, "\r\n");
}

/* What one read of a pipelining client would bring. Returns its end. */
static char *put_requests(struct driver *driver)
{
    const struct load *load = driver->load;
    char *to = load->writes ? driver->input : put_text(driver->input, "get");
    for (unsigned i = 0; i < DEPTH && to < driver->input + READ_BYTES; i++) {
        const uint64_t key = random_below(&driver->random, load->keys);
        to = load->writes
                 ? put_set(to, key, load->sizes[random_below(&driver->random, MIXED_SIZES)])
                 : put_key(to, key);
    }
    return load->writes ? to : put_text(to, "\r\n");
}

static void serve(struct driver *driver, const char *end)
{
    struct span input = {driver->input, (uint32_t)(end - driver->input)};
    while (input.length > 0) {
        driver->session.granted = driver->load->settings->item_max;
        if (dispatch_input(&driver->dispatcher, &driver->session, &input,
                           driver->load->settings->connection_memory) == PARSE_CLOSE)
            fail("a request was refused");
        output_clear(&driver->dispatcher.output);
    }
}

static void *drive(void *argument)
{
    struct driver *driver = argument;
    struct backend_ctx *ctx = driver->dispatcher.ctx;
    for (uint64_t now, due = 0; (now = clock_coarse_ns()) < driver->load->until_ns;) {
        if (now >= due)
            due = now + ctx->backend->maintain(ctx);
        serve(driver, put_requests(driver));
    }
    return NULL;
}

static struct driver *open_driver(const struct load *load, unsigned id)
{
    struct driver *driver = calloc(1, sizeof *driver);
    struct backend_ctx *ctx = load->backend->ctx_open(load->backend, id);
    if (driver == NULL || ctx == NULL)
        fail("out of memory");
    driver->load = load;
    driver->random = (struct random){random_mix(id + 1)};
    driver->session = (struct session){
        .protocol = &text_protocol, .worker = id, .counters = stats_counters(load->stats, id, 0)};
    dispatcher_init(&driver->dispatcher, load->settings, load->stats, ctx);
    return driver;
}

/* For writes the cache is overfilled, and for reads it gets every key. */
static void fill(struct driver *driver)
{
    const struct load *load = driver->load;
    for (uint64_t key = 0, bytes = 0; key < load->keys && bytes < OVERFILL * load->settings->memory;
         key++) {
        const uint32_t size = load->writes ? load->sizes[key % MIXED_SIZES] : VALUE_BYTES;
        serve(driver, put_set(driver->input, key, size));
        bytes += size;
    }
}

static void measure(struct load *load, double seconds)
{
    const unsigned count = (unsigned)load->settings->threads;
    struct driver *drivers[SETTINGS_THREADS_MAX] = {open_driver(load, 0)};
    for (unsigned id = 1; id < count; id++)
        drivers[id] = open_driver(load, id);
    fill(drivers[0]);
    stats_reset(load->stats, TENANT_ALL);

    const uint64_t start_ns = clock_now_ns();
    load->until_ns = start_ns + (uint64_t)(seconds * NS_PER_SECOND);
    for (unsigned id = 0; id < count; id++)
        if (thread_start(&drivers[id]->thread, "mcdos-worker", drive, drivers[id]) != 0)
            fail("cannot start a thread");
    for (unsigned id = 0; id < count; id++)
        pthread_join(drivers[id]->thread, NULL);
    seconds = (double)(clock_now_ns() - start_ns) / NS_PER_SECOND;

    uint64_t sums[COUNTER_COUNT];
    stats_sum(load->stats, TENANT_ALL, sums);
    printf("{\"keys_per_second\": %.0f, \"failed\": %" PRIu64 "}\n",
           (double)(sums[COUNTER_GET_HITS] + sums[COUNTER_CMD_SET]) / seconds,
           sums[COUNTER_GET_MISSES] + sums[COUNTER_STORE_NO_MEMORY]);
}

int main(int argc, char **argv)
{
    if (argc <= OWN_ARGUMENTS)
        fail(USAGE);
    struct load load = {.writes = strcmp(argv[1], "sets") == 0};
    const bool is_hot = strcmp(argv[1], "hot") == 0;
    load.keys = is_hot ? 1 : strtoull(argv[2], NULL, DECIMAL_BASE);
    const double seconds = strtod(argv[3], NULL);
    if (!(load.writes || is_hot || strcmp(argv[1], "gets") == 0) || load.keys == 0 || seconds <= 0)
        fail(USAGE);
    for (unsigned i = 0; i < MIXED_SIZES; i++)
        load.sizes[i] = (uint32_t)(MIXED_LEAST *
                                   pow((double)MIXED_MOST / MIXED_LEAST, (double)i / MIXED_SIZES));

    struct error error;
    struct options flags;
    struct config config;
    if (!options_parse(&flags, argc - OWN_ARGUMENTS, argv + OWN_ARGUMENTS, &error) ||
        !config_load(&config, &flags, NULL, &error) ||
        (load.backend = cache_create(&config, &error)) == NULL)
        fail(error.message);
    load.settings = &config.settings;
    load.stats = stats_create(load.settings);
    if (load.stats == NULL)
        fail("out of memory");
    measure(&load, seconds);
    return EXIT_DONE;
}
