/* Formats the replies to the meta commands. */
#include "base/decimal.h"
#include "memcached/core/semantics.h"
#include "memcached/protocol/meta/base64.h"
#include "memcached/protocol/meta/meta.h"
#include "memcached/stats/key_text.h"

#define FIELD(name) (1U << FIELD_##name)

enum {
    NUMBERS_MAX = 8,
    LABEL_MAX_BYTES = 16,
    REPLY_MAX_BYTES = BASE64_BYTES(KEY_MAX_BYTES) + OPAQUE_MAX_BYTES +
                      NUMBERS_MAX * (LABEL_MAX_BYTES + DECIMAL_MAX_BYTES),
    FIELDS_ALWAYS = FIELD(KEY) | FIELD(OPAQUE),
};

struct reply {
    const struct request *request;
    const struct reply_ctx *reply_ctx;
    const struct result *result;
};

/* A key that was found is given in the form that it was written in, where a line can hold that. */
static bool needs_base64(const struct reply *reply, struct span key)
{
    const bool sent_in_base64 = (reply->reply_ctx->flags & META_BASE64) != 0;
    if (!(reply->result->flags & RES_OTHER_KEY_FORM))
        return sent_in_base64;
    return !sent_in_base64 || !key_fits_on_a_line(key);
}

static char *put_key(char *to, const struct reply *reply, const char *base64_sign)
{
    const struct span key = {reply->request->key, reply->request->key_length};
    if (!needs_base64(reply, key))
        return mempcpy(to, key.bytes, key.length);
    return stpcpy(base64_encode(to, key), base64_sign);
}

/* Flags act from left to right, so `t` shows the effect of only a T or an N that came before it. */
static int64_t ttl_for_t_flag(const struct reply *reply)
{
    const struct request *request = reply->request;
    const bool created = (reply->result->flags & RES_CREATED) != 0;
    const bool touched = (reply->reply_ctx->flags & META_TTL_AFTER_TOUCH) != 0;
    const bool vivified = created && (reply->reply_ctx->flags & META_TTL_AFTER_VIVIFY) != 0;
    if (vivified && (!touched || (request->flags & REQ_VIVIFY_LAST)))
        return ttl_seconds_left(request->vivify_ttl);
    if (touched)
        return ttl_seconds_left(request->ttl);
    return created ? -1 : reply->result->ttl;
}

/* Of a write: the whole value's after an append or a prepend, and otherwise the one sent. */
static uint32_t length_for_s_flag(const struct reply *reply)
{
    const enum op op = reply->request->op;
    const bool has_joined =
        (op == OP_APPEND || op == OP_PREPEND) && reply->result->status == STATUS_OK;
    return op == OP_GET || has_joined ? reply->result->length
                                      : request_value_length(reply->request);
}

static char *put_signed(char *to, int64_t number)
{
    if (number < 0)
        *to++ = '-';
    return decimal_write(to, number < 0 ? -(uint64_t)number : (uint64_t)number);
}

static char *put_field(char *to, enum meta_field field, const struct reply *reply)
{
    const struct result *result = reply->result;
    switch (field) {
    case FIELD_CAS:
        return decimal_write(PUT(to, " c"), result->status == STATUS_OK ? result->cas : 0);
    case FIELD_CLIENT_FLAGS:
        return decimal_write(PUT(to, " f"), result->client_flags);
    case FIELD_FETCHED:
        return decimal_write(PUT(to, " h"), (result->flags & RES_FETCHED) != 0);
    case FIELD_KEY:
        return put_key(PUT(to, " k"), reply, " b");
    case FIELD_IDLE:
        return decimal_write(PUT(to, " l"), result->idle_seconds);
    case FIELD_OPAQUE:
        return mempcpy(PUT(to, " O"), reply->reply_ctx->opaque, reply->reply_ctx->opaque_length);
    case FIELD_LENGTH:
        return decimal_write(PUT(to, " s"), length_for_s_flag(reply));
    case FIELD_TTL:
        return put_signed(PUT(to, " t"), ttl_for_t_flag(reply));
    case FIELD_NONE:
        break;
    }
    return to;
}

/* Writes the fields that were asked for, in that order, if they are among the `offered`. */
static char *put_fields(char *to, unsigned offered, const struct reply *reply)
{
    for (uint32_t fields = reply->reply_ctx->meta_fields; fields != 0; fields >>= FIELD_BITS) {
        if (offered >> (fields & FIELD_MASK) & 1)
            to = put_field(to, fields & FIELD_MASK, reply);
    }
    return to;
}

static void put_hit(struct output *output, char *to, const struct reply *reply)
{
    const struct result *result = reply->result;
    const unsigned flags = reply->reply_ctx->flags;
    const bool with_value = (flags & META_VALUE) && !((flags & META_VALUE_IF_CHANGED) &&
                                                      result->cas == reply->request->cas);
    to = with_value ? decimal_write(PUT(to, "VA "), result->length) : PUT(to, "HD");
    to = put_fields(to, ~0U, reply);
    if (result->flags & RES_TOKEN_TAKEN)
        to = PUT(to, " Z");
    if (result->flags & RES_STALE)
        to = PUT(to, " X");
    if (result->flags & RES_TOKEN_WON)
        to = PUT(to, " W");
    output_commit(output, PUT(to, "\r\n"));
    if (with_value) {
        output_value(output, result);
        output_text(output, "\r\n");
    }
}

static char *put_arith(char *to, const struct reply *reply)
{
    const unsigned offered = FIELDS_ALWAYS | FIELD(CAS) | FIELD(TTL);
    if (!(reply->reply_ctx->flags & META_VALUE))
        return put_fields(PUT(to, "HD"), offered, reply);
    char digits[DECIMAL_MAX_BYTES];
    const size_t length = (size_t)(decimal_write(digits, reply->result->number) - digits);
    to = put_fields(decimal_write(PUT(to, "VA "), length), offered, reply);
    return mempcpy(PUT(to, "\r\n"), digits, length);
}

static char *put_debug(char *to, const struct reply *reply)
{
    const struct result *result = reply->result;
    to = put_key(PUT(to, "ME "), reply, "");
    /* The time that is left is negative, as in memcached 1.6.18 and our released replies. */
    to = put_signed(PUT(to, " exp="), result->ttl < 0 ? result->ttl : -result->ttl);
    to = decimal_write(PUT(to, " la="), result->idle_seconds);
    to = decimal_write(PUT(to, " cas="), result->cas);
    to = stpcpy(PUT(to, " fetch="), result->flags & RES_FETCHED ? "yes" : "no");
    to = decimal_write(PUT(to, " cls="), LISTED_SIZE_CLASS);
    return decimal_write(PUT(to, " size="), result->footprint);
}

/* NULL for an error. */
static const char *status_code(enum op op, enum status status)
{
    switch (status) {
    case STATUS_OK:
        return "HD";
    case STATUS_NOT_FOUND:
        return op == OP_GET || op == OP_DEBUG ? "EN" : "NF";
    case STATUS_NOT_STORED:
        return "NS";
    case STATUS_EXISTS:
        return "EX";
    default:
        return NULL;
    }
}

/* Whether the q flag suppresses this reply. */
static bool is_quiet(const struct reply *reply)
{
    return (reply->reply_ctx->flags & META_QUIET) &&
           reply->result->status == (reply->request->op == OP_GET ? STATUS_NOT_FOUND : STATUS_OK);
}

static char *put_status(char *to, const char *code, const struct reply *reply)
{
    const enum op op = reply->request->op;
    const bool done = reply->result->status == STATUS_OK;
    if (done && op_is_arith(op))
        return put_arith(to, reply);
    if (done && op == OP_DEBUG)
        return put_debug(to, reply);
    const unsigned offered = FIELDS_ALWAYS | (op_has_value(op) ? FIELD(CAS) | FIELD(LENGTH) : 0);
    return put_fields(stpcpy(to, code), offered, reply);
}

void meta_reply(struct output *output, const struct request *request,
                const struct reply_ctx *reply_ctx, const struct result *result)
{
    const struct reply reply = {request, reply_ctx, result};
    if (is_quiet(&reply))
        return;
    const char *code = status_code(request->op, result->status);
    if (code == NULL) {
        output_text(output, text_status_line(request->op, result->status));
        return;
    }
    char *to = output_reserve(output, REPLY_MAX_BYTES);
    if (to == NULL)
        return;
    if (request->op == OP_GET && result->status == STATUS_OK)
        put_hit(output, to, &reply);
    else
        output_commit(output, PUT(put_status(to, code, &reply), "\r\n"));
}
