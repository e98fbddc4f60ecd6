#include "memcached/protocol/writes.h"

#include <string.h>

enum {
    /* What memcached counts against -I beside key and value; flags count unless they are 0. */
    MEMCACHED_ITEM_OVERHEAD = 59,
};

bool write_is_too_large(const struct exchange *exchange, const struct request *write,
                        uint32_t length)
{
    const uint64_t flags = write->client_flags != 0 ? sizeof write->client_flags : 0;
    return MEMCACHED_ITEM_OVERHEAD + flags + write->key_length + length >
           exchange->settings->item_max;
}

void write_refuse(struct exchange *exchange, const struct request *write, struct note note,
                  enum outcome outcome)
{
    struct request refused = *write;
    if (refused.verb == VERB_SET && !(refused.asks & ASK_CAS)) {
        exchange_draft(exchange, VERB_DISCARD, (struct span){refused.key, refused.key_length});
        exchange_submit(exchange, note);
    }
    exchange_run(exchange);

    /* Whatever the command, a value that is refused unread is reported as a set's would be. */
    refused.verb = VERB_SET;
    const struct result result = {.outcome = outcome};
    counters_record(exchange->session->counters, &refused, &result);
    exchange->session->protocol->reply(&exchange->output, &refused, &note, &result);
}

bool write_begin_upload(struct exchange *exchange, const struct request *write, struct note note,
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
    upload->unfilled = chain_start(chain);
    return true;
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
