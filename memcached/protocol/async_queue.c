#include "memcached/protocol/async_queue.h"

#include <stdlib.h>

#include "base/random.h"
#include "memcached/protocol/dispatch.h"

enum {
    /* Parsing pauses once a docket has this many requests. */
    DOCKET_REQUESTS = 256,
    SPARES_MAX = 128,
    BUFFER_KEPT_BYTES = 32 * 1024,
};

/* What goes with a request. */
struct slip {
    struct note note;
    size_t asides; /* how many bytes of them come before its reply */
};

static struct request *requests_of(const struct docket *docket)
{
    return (struct request *)docket->requests.bytes;
}

static struct slip *slips_of(const struct docket *docket)
{
    return (struct slip *)docket->slips.bytes;
}

static uint32_t rest_length(const struct request *request)
{
    return verb_brings_value(request->verb) ? request->rest.length : 0;
}

static void put_asides(struct docket *docket, size_t end)
{
    struct buffer *asides = &docket->asides;
    if (end > asides->start)
        output_append(&docket->output, asides->bytes + asides->start, end - asides->start);
    asides->start = end;
}

static void answer(struct late_batch *batch, const struct result *result)
{
    struct docket *docket = (struct docket *)batch;
    const size_t index = docket->answered++;
    if (docket->session == NULL)
        return;
    const struct slip *slip = &slips_of(docket)[index];
    put_asides(docket, slip->asides);
    exchange_answer_late(docket->exchange, docket->session, &docket->output,
                         &requests_of(docket)[index], &slip->note, result);
}

static bool admit(struct late_batch *batch, uint32_t length)
{
    struct docket *docket = (struct docket *)batch;
    if (docket->session == NULL || docket->admitted >= OUTPUT_TURN_BYTES)
        return false;
    /* A page's worth goes unasked, and more is asked for by the page at least. */
    if (length > docket->granted && docket->admitted + length >= PAGE_BYTES) {
        const size_t wanted = length > PAGE_BYTES ? length : PAGE_BYTES;
        if (!docket->exchange->dockets.afford(docket->session, wanted)) {
            docket->wanted = wanted;
            return false;
        }
        docket->granted += wanted;
    }
    docket->granted -= length < docket->granted ? length : docket->granted;
    docket->admitted += length;
    return true;
}

/* Empties it, and keeps buffers of up to `keep` bytes. */
static void empty(struct docket *docket, size_t keep)
{
    for (size_t i = 0; docket->chained > 0 && i < docket->count; i++)
        chain_release(requests_of(docket)[i].chain);
    docket->count = docket->answered = docket->chained = docket->wanted = 0;
    buffer_reset(&docket->requests, keep);
    buffer_reset(&docket->slips, keep);
    buffer_reset(&docket->bytes, keep);
    buffer_reset(&docket->asides, keep);
    output_clear(&docket->output);
    if (docket->output.capacity > keep)
        output_free(&docket->output);
}

static void retire(struct docket *docket)
{
    struct dockets *dockets = &docket->exchange->dockets;
    const bool is_kept = dockets->spare_count < SPARES_MAX;
    empty(docket, is_kept ? BUFFER_KEPT_BYTES : 0);
    LIST_REMOVE(docket, among_dockets);
    if (is_kept) {
        LIST_INSERT_HEAD(&dockets->spare, docket, among_dockets);
        dockets->spare_count++;
    } else {
        free(docket);
    }
}

static void finish(struct late_batch *batch)
{
    struct docket *docket = (struct docket *)batch;
    docket->is_running = false;
    docket->admitted = 0;
    if (docket->session == NULL) {
        retire(docket);
        return;
    }
    if (docket->answered == docket->count)
        put_asides(docket, docket->asides.end);
    docket->exchange->dockets.wake(docket->session);
}

static struct docket *open_docket(struct exchange *exchange)
{
    struct dockets *dockets = &exchange->dockets;
    struct docket *docket = LIST_FIRST(&dockets->spare);
    if (docket != NULL) {
        LIST_REMOVE(docket, among_dockets);
        dockets->spare_count--;
    } else if ((docket = calloc(1, sizeof *docket)) == NULL) {
        return NULL;
    }
    LIST_INSERT_HEAD(&dockets->used, docket, among_dockets);
    struct session *session = exchange->session;
    if (session->client == 0)
        session->client = random_mix(++dockets->clients);
    docket->batch = (struct late_batch){
        .client = session->client, .admit = admit, .answer = answer, .finish = finish};
    docket->exchange = exchange;
    docket->session = session;
    return docket;
}

static bool add(struct docket *docket, const struct request *request, const struct slip *slip)
{
    if (!buffer_append(&docket->requests, request, sizeof *request) ||
        !buffer_append(&docket->slips, slip, sizeof *slip) ||
        !buffer_append(&docket->bytes, request->key, request->key_length) ||
        !buffer_append(&docket->bytes, slip->note.opaque, slip->note.opaque_length) ||
        !buffer_append(&docket->bytes, request->rest.bytes, rest_length(request)))
        return false;
    chain_retain(request->chain);
    docket->chained += chain_bytes(request->chain);
    docket->count++;
    return true;
}

void docket_file(struct exchange *exchange)
{
    struct session *session = exchange->session;
    struct output *output = &exchange->output;
    if (session->docket == NULL)
        session->docket = open_docket(exchange);
    output->failed |= session->docket == NULL;
    for (size_t i = 0; i < exchange->batch.count && !output->failed; i++)
        output->failed = !add(session->docket, &exchange->requests[i],
                              &(struct slip){exchange->notes[i], output->length});
    if (output->failed || session->docket->count >= DOCKET_REQUESTS)
        exchange->output_limit = 0;
}

bool docket_seal(struct docket *docket)
{
    struct output *output = &docket->exchange->output;
    if (output->failed || !buffer_append(&docket->asides, output->bytes, output->length))
        return false;
    output_clear(output);

    /* The bytes move no more. */
    const char *bytes = docket->bytes.bytes;
    for (size_t i = 0; i < docket->count; i++) {
        struct request *request = &requests_of(docket)[i];
        struct note *note = &slips_of(docket)[i].note;
        request->key = bytes;
        note->opaque = request->key + request->key_length;
        request->rest.bytes = note->opaque + note->opaque_length;
        bytes = request->rest.bytes + rest_length(request);
    }
    return true;
}

bool docket_run(struct docket *docket, size_t granted)
{
    struct lane *lane = docket->exchange->lane;
    docket->batch.requests = requests_of(docket) + docket->answered;
    docket->batch.count = docket->count - docket->answered;
    docket->granted = granted;
    docket->wanted = 0;
    docket->is_running = lane->backend->start(lane, &docket->batch);
    return docket->is_running;
}

void docket_trim(struct docket *docket)
{
    if (docket->output.capacity > BUFFER_KEPT_BYTES)
        output_free(&docket->output);
}

size_t docket_bytes(const struct docket *docket)
{
    return docket->requests.end + docket->slips.end + docket->bytes.end + docket->asides.end +
           docket->chained + (docket->is_running ? docket->granted + docket->admitted : 0);
}

void docket_close(struct docket *docket)
{
    docket->session->docket = NULL;
    docket->session = NULL;
    if (!docket->is_running)
        retire(docket);
}

static void free_from(struct docket *next)
{
    while (next != NULL) {
        struct docket *docket = next;
        next = LIST_NEXT(docket, among_dockets);
        empty(docket, 0);
        free(docket);
    }
}

void dockets_free(struct dockets *dockets)
{
    free_from(LIST_FIRST(&dockets->used));
    free_from(LIST_FIRST(&dockets->spare));
}
