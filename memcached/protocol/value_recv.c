#include "memcached/protocol/value_recv.h"

#include <string.h>

#include "memcached/core/semantics.h"

static bool is_too_large(const struct exchange *exchange, const struct request *write,
                         uint32_t length)
{
    const uint64_t unused_cas = exchange->settings->cas_disabled ? sizeof write->cas : 0;
    return rules_exceed_item_max(write->key_length, write->client_flags, length,
                                 exchange->settings->item_max + unused_cas);
}

static enum write_state refuse(struct exchange *exchange, const struct request *write,
                               struct note note, enum outcome outcome)
{
    struct request refused = *write;
    if (note.displaces) {
        const struct span key = {refused.key, refused.key_length};
        exchange_draft(exchange, VERB_DISCARD, key)->tenant = refused.tenant;
        exchange_submit(exchange, note);
    }
    exchange_run(exchange);

    /* Whatever the command, a value that is refused unread is reported as a set's would be. */
    refused.verb = VERB_SET;
    const struct result result = {.outcome = outcome};
    exchange_answer(exchange, &refused, &note, &result);
    return WRITE_WAS_REFUSED;
}

static bool begin_upload(struct exchange *exchange, const struct request *write, struct note note,
                         uint32_t length)
{
    struct chain chain;
    if (!chain_create(exchange->lane->backend->pages, length / PAGE_BYTES, &chain))
        return false;
    struct upload *upload = &exchange->session->upload;
    upload->request = *write;
    upload->request.key = memcpy(upload->key, write->key, write->key_length);
    upload->request.chain = chain;
    upload->request.rest.length = length % PAGE_BYTES;
    upload->note = note;
    if (note.opaque_length > 0)
        memcpy(upload->opaque, note.opaque, note.opaque_length);
    upload->note.opaque = upload->opaque;
    upload->unfilled = chain_start(chain);
    return true;
}

enum write_state write_prepare(struct exchange *exchange, const struct request *write,
                               struct note note, uint32_t length)
{
    if (is_too_large(exchange, write, length))
        return refuse(exchange, write, note, OUTCOME_TOO_LARGE);
    exchange->session->uploads = length >= PAGE_BYTES;
    if (!exchange->session->uploads)
        return WRITE_IS_SMALL;
    if (!exchange_spend(exchange, length - length % PAGE_BYTES))
        return WRITE_NEEDS_MEMORY;
    if (!begin_upload(exchange, write, note, length))
        return refuse(exchange, write, note, OUTCOME_NO_MEMORY);
    return WRITE_IS_UPLOADING;
}

bool write_fill_upload(struct exchange *exchange, uint32_t trailer)
{
    struct upload *upload = &exchange->session->upload;
    if (upload->unfilled.remaining > 0)
        exchange->input +=
            chain_write(&upload->unfilled, exchange->input, exchange_available(exchange));
    return upload->unfilled.remaining == 0 &&
           exchange_available(exchange) >= upload->request.rest.length + trailer;
}

void write_finish_upload(struct exchange *exchange, const char *rest)
{
    struct upload *upload = &exchange->session->upload;
    upload->request.rest.bytes = rest;
    exchange->requests[exchange->batch.count] = upload->request;
    exchange_submit(exchange, upload->note);
    exchange_run(exchange);
    session_end_upload(exchange->session);
}
