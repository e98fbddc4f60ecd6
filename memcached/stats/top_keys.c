/*
 * Each request is sampled with a probability that falls as its tenant's rate rises: a quiet tenant
 * is counted exactly, and a million a second at about one in 1,700. Samples are tallied by a
 * fingerprint of the key, in a small table where a newcomer must first wear down the least count of
 * its set, as in Misra and Gries's algorithm for frequent items. Only the highest few keep their
 * keys. A sample would miss a rare large value, so every write's length is checked too.
 */
#include "memcached/stats/top_keys.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "base/clock.h"
#include "memcached/core/semantics.h"
#include "memcached/stats/key_text.h"

#define HOT_WINDOW_NS (10 * NS_PER_SECOND)
#define LARGE_WINDOW_NS (60 * NS_PER_SECOND)

enum {
    /* So many requests in two ticks are all sampled. */
    EXACT_REQUESTS = 64,
    /* After so many large values in a tick, only one longer than the last is looked at. */
    LARGE_PER_TICK = 64,
};

typedef uint32_t score_function(const struct ranked_key *key);

static uint32_t larger(uint32_t one, uint32_t other)
{
    return one > other ? one : other;
}

static uint32_t requests_of(const struct ranked_key *key)
{
    return key->current + key->previous;
}

static uint32_t length_of(const struct ranked_key *key)
{
    return larger(key->current, key->previous);
}

/* True if a new window has begun. */
static bool advance(struct ranking *ranking, uint64_t window)
{
    if (window <= ranking->window)
        return false;
    for (struct ranked_key *key = ranking->keys; key < ranking->keys + TOP_KEYS; key++) {
        key->previous = window == ranking->window + 1 ? key->current : 0;
        key->current = 0;
    }
    ranking->window = window;
    return true;
}

static void advance_to(struct top_keys *top_keys, uint64_t now_ns)
{
    if (advance(&top_keys->hottest, now_ns / HOT_WINDOW_NS))
        memset(top_keys->tallies, 0, sizeof top_keys->tallies);
    advance(&top_keys->largest, now_ns / LARGE_WINDOW_NS);
}

static struct ranked_key *lowest(struct ranking *ranking, score_function *score)
{
    struct ranked_key *found = ranking->keys;
    for (struct ranked_key *key = found + 1; key < ranking->keys + TOP_KEYS; key++)
        found = score(key) < score(found) ? key : found;
    return found;
}

static void rank(struct ranking *ranking, score_function *score, const struct request *request,
                 uint32_t current)
{
    const struct span wanted = {request->key, request->key_length};
    for (struct ranked_key *key = ranking->keys; key < ranking->keys + TOP_KEYS; key++) {
        if (span_equals(wanted, (struct span){key->bytes, key->length})) {
            key->current = larger(key->current, current);
            return;
        }
    }
    struct ranked_key *key = lowest(ranking, score);
    if (current <= score(key))
        return;
    key->current = current;
    key->previous = 0;
    key->length = request->key_length;
    span_put(key->bytes, wanted);
}

/* Returns the key's count, which errs on the low side. */
static uint32_t tally(struct top_keys *top_keys, uint64_t hash, uint32_t weight)
{
    struct tally *set = top_keys->tallies[hash % TALLY_SETS];
    struct tally *least = set;
    const uint32_t fingerprint = (uint32_t)(hash >> 32);
    for (struct tally *way = set; way < set + TALLY_WAYS; way++) {
        if (way->fingerprint == fingerprint)
            return way->count += weight;
        least = way->count < least->count ? way : least;
    }
    if (least->count > weight) {
        least->count -= weight;
        return 0;
    }
    *least = (struct tally){fingerprint, weight};
    return weight;
}

/* The distribution is geometric, so no rhythm in the requests can bias the sample, and a skip may
 * be drawn again at any time. */
static void draw_skip(struct key_sampler *sampler)
{
    const float seen = (float)(sampler->current + sampler->previous);
    sampler->gap = (uint32_t)fminf(seen / EXACT_REQUESTS, sqrtf(seen));
    /* Rounding down takes about a half off the exponential's mean. */
    const float mean = sampler->gap > 0 ? (float)sampler->gap + 0.5F : 0;
    sampler->skip = (uint32_t)(-logf((float)(1 - random_unit(&sampler->random))) * mean);
}

void key_sampler_take(struct key_sampler *sampler, struct top_keys *top_keys,
                      const struct request *request, const struct result *result)
{
    const uint32_t weight = sampler->gap + 1;
    sampler->current += weight;
    draw_skip(sampler);
    if (request->op == OP_UNLINK || pthread_mutex_trylock(&top_keys->lock) != 0)
        return;
    advance_to(top_keys, clock_coarse_ns());
    const uint32_t count = tally(top_keys, XXH3_64bits(request->key, request->key_length), weight);
    /* One sample of a large weight says nothing about its key. */
    if (count > weight || weight == 1)
        rank(&top_keys->hottest, requests_of, request, count);
    if (request->op == OP_GET && result->status == STATUS_OK)
        rank(&top_keys->largest, length_of, request, result->length);
    pthread_mutex_unlock(&top_keys->lock);
}

void key_sampler_note_large(struct key_sampler *sampler, const struct request *write)
{
    struct top_keys *top_keys = sampler->top_keys;
    const uint32_t length = request_value_length(write);
    pthread_mutex_lock(&top_keys->lock);
    advance_to(top_keys, clock_coarse_ns());
    rank(&top_keys->largest, length_of, write, length);
    sampler->large_floor = ++sampler->large_count < LARGE_PER_TICK
                               ? length_of(lowest(&top_keys->largest, length_of))
                               : length;
    pthread_mutex_unlock(&top_keys->lock);
}

void key_sampler_tick(struct key_sampler *sampler)
{
    if (sampler->current + sampler->previous + sampler->large_count == 0)
        return;
    sampler->previous = sampler->current;
    sampler->current = 0;
    sampler->large_floor = sampler->large_count = 0;
    draw_skip(sampler);
}

/* Empties the ranking. A score is shown divided by `divisor`. */
static void report(struct ranking *ranking, score_function *score, const char *kind,
                   const char *unit, double divisor, struct stat_sink *sink)
{
    for (unsigned place = 1;; place++) {
        struct ranked_key *best = ranking->keys;
        for (struct ranked_key *key = best + 1; key < ranking->keys + TOP_KEYS; key++)
            best = score(key) > score(best) ? key : best;
        if (score(best) == 0)
            return;
        char name[32];
        char figure[32];
        snprintf(name, sizeof name, "%s:%u:key", kind, place);
        sink->put(sink, name,
                  key_encode_unprintable((struct span){best->bytes, best->length}).text);
        snprintf(name, sizeof name, "%s:%u:%s", kind, place, unit);
        snprintf(figure, sizeof figure, "%.*f", divisor > 1 ? 2 : 0, score(best) / divisor);
        sink->put(sink, name, figure);
        best->current = best->previous = 0;
    }
}

void top_keys_report(struct top_keys *top_keys, struct stat_sink *sink)
{
    pthread_mutex_lock(&top_keys->lock);
    const uint64_t now_ns = clock_coarse_ns();
    advance_to(top_keys, now_ns);
    struct ranking hottest = top_keys->hottest;
    struct ranking largest = top_keys->largest;
    pthread_mutex_unlock(&top_keys->lock);
    const double seconds = (double)(HOT_WINDOW_NS + now_ns % HOT_WINDOW_NS) / NS_PER_SECOND;
    report(&hottest, requests_of, "hot", "rate", seconds, sink);
    report(&largest, length_of, "large", "bytes", 1, sink);
}
