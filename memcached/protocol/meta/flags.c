/* Parses a meta command's flags. As in memcached, every command accepts every flag, and ignores
 * those it has no use for. */
#include "memcached/protocol/meta/base64.h"
#include "memcached/protocol/meta/meta.h"

#define BAD_TOKEN "CLIENT_ERROR bad token in command line format\r\n"

enum {
    ASCII_DELETE = 127
};

static const char invalid_flag[] = "CLIENT_ERROR invalid flag\r\n";
static const char duplicate_flag[] = "CLIENT_ERROR duplicate flag\r\n";
static const char bad_client_flags[] = TEXT_BAD_FORMAT;

/* The functions that read a flag return NULL, or an error line. */

static const char *want_field(struct meta_flags *flags, enum meta_field field)
{
    flags->reply_ctx.meta_fields |= (uint32_t)field << FIELD_BITS * flags->field_count++;
    return NULL;
}

static const char *set_reply_flag(struct meta_flags *flags, enum meta_reply_flag reply_flags)
{
    flags->reply_ctx.flags |= (uint16_t)reply_flags;
    return NULL;
}

static const char *decode_key(struct meta_flags *flags)
{
    struct request *request = flags->request;
    const size_t length =
        base64_decode(flags->key_buffer, (struct span){request->key, request->key_length});
    if (length == 0)
        return "CLIENT_ERROR error decoding key\r\n";
    request->key = flags->key_buffer;
    request->key_length = (uint8_t)length;
    return set_reply_flag(flags, META_BASE64);
}

static const char *keep_opaque(struct meta_flags *flags, struct span argument)
{
    flags->opaque_is_too_long = argument.length > OPAQUE_MAX_BYTES;
    flags->reply_ctx.opaque = argument.bytes;
    flags->reply_ctx.opaque_length = (uint8_t)argument.length;
    return want_field(flags, FIELD_OPAQUE);
}

static const char *want_ttl_field(struct meta_flags *flags)
{
    if (meta_has(flags, 'T'))
        set_reply_flag(flags, META_TTL_AFTER_TOUCH);
    if (meta_has(flags, 'N'))
        set_reply_flag(flags, META_TTL_AFTER_VIVIFY);
    return want_field(flags, FIELD_TTL);
}

static const char *read_ttl(struct span argument, int32_t *ttl)
{
    return token_to_i32(argument, ttl) ? NULL : BAD_TOKEN;
}

static const char *read_mode(struct meta_flags *flags, struct span argument)
{
    if (argument.length != 1)
        return "CLIENT_ERROR incorrect length for M token\r\n";
    flags->mode = argument.bytes[0];
    return NULL;
}

static const char *read_uppercase_flag(struct meta_flags *flags, char letter, struct span argument)
{
    struct request *request = flags->request;
    switch (letter) {
    case 'T':
        request->flags |= meta_has(flags, 'R') ? REQ_RECACHE_FIRST : 0;
        return read_ttl(argument, &request->ttl);
    case 'N':
        request->flags |= meta_has(flags, 'T') ? REQ_VIVIFY_LAST : 0;
        return read_ttl(argument, &request->vivify_ttl);
    case 'R':
        return read_ttl(argument, &request->recache_ttl);
    case 'C':
        return token_to_u64(argument, &request->cas) ? NULL : BAD_TOKEN;
    case 'E':
        return token_to_u64(argument, &request->own_cas) ? NULL : BAD_TOKEN;
    case 'F':
        return token_to_u32(argument, &request->client_flags) ? NULL : bad_client_flags;
    case 'D':
        return token_to_u64(argument, &request->delta)
                   ? NULL
                   : "CLIENT_ERROR invalid numeric delta value\r\n";
    case 'J':
        return token_to_u64(argument, &request->initial)
                   ? NULL
                   : "CLIENT_ERROR invalid numeric initial value\r\n";
    case 'M':
        return read_mode(flags, argument);
    case 'O':
        return keep_opaque(flags, argument);
    case 'I':
    case 'L': /* L and P are hints to a proxy */
    case 'P':
        return NULL;
    default:
        return invalid_flag;
    }
}

static const char *read_flag(struct meta_flags *flags, char letter, struct span argument)
{
    switch (letter) {
    case 'b':
        return decode_key(flags);
    case 'c':
        return want_field(flags, FIELD_CAS);
    case 'f':
        return want_field(flags, FIELD_CLIENT_FLAGS);
    case 'h':
        return want_field(flags, FIELD_FETCHED);
    case 'k':
        return want_field(flags, FIELD_KEY);
    case 'l':
        return want_field(flags, FIELD_IDLE);
    case 's':
        return want_field(flags, FIELD_LENGTH);
    case 't':
        return want_ttl_field(flags);
    case 'q':
        return set_reply_flag(flags, META_QUIET);
    case 'v':
        return set_reply_flag(flags, META_VALUE);
    case 'u':
    case 'x':
        return NULL;
    default:
        return read_uppercase_flag(flags, letter, argument);
    }
}

const char *meta_read_flags(struct dispatcher *dispatcher, struct request *request,
                            struct span tokens, struct meta_flags *flags)
{
    *flags = (struct meta_flags){
        .request = request,
        .key_buffer = request_key_buffer(dispatcher),
        .reply_ctx = {.flags = TEXT_FLAG_META},
    };
    /* As in memcached: a bad letter is reported at once. Of several bad arguments the last is
     * reported, except that a bad F does not replace an earlier error. */
    const char *error = NULL;
    while (tokens.length > 0) {
        const struct span token = token_next(&tokens);
        const char letter = token.bytes[0];
        if ((uint8_t)letter >= ASCII_DELETE)
            return duplicate_flag;
        if (letter < 'A' || letter > 'z')
            return invalid_flag;
        if (meta_has(flags, letter))
            return duplicate_flag;
        flags->seen |= UINT64_C(1) << (letter - 'A');

        const char *flag_error =
            read_flag(flags, letter, (struct span){token.bytes + 1, token.length - 1});
        if (flag_error == invalid_flag)
            return flag_error;
        if (flag_error != NULL && (error == NULL || flag_error != bad_client_flags))
            error = flag_error;
    }
    if (meta_has(flags, 'E') && !dispatcher->settings->cas_disabled)
        request->flags |= REQ_OWN_CAS;
    return error;
}
