/* As in memcached, every meta command accepts every flag, and ignores those it has no use for. */
#include "memcached/protocol/meta/base64.h"
#include "memcached/protocol/meta/meta.h"

#define BAD_TOKEN "CLIENT_ERROR bad token in command line format\r\n"

enum {
    ASCII_DELETE = 127
};

static const char invalid_flag[] = "CLIENT_ERROR invalid flag\r\n";
static const char duplicate_flag[] = "CLIENT_ERROR duplicate flag\r\n";
static const char bad_client_flags[] = TEXT_BAD_FORMAT;

static const char *ask_for(struct meta_flags *flags, enum meta_field field)
{
    flags->reply_ctx.echo |= (uint32_t)field << FIELD_BITS * flags->field_count++;
    return NULL;
}

static const char *set_style(struct meta_flags *flags, enum meta_style style)
{
    flags->reply_ctx.style |= (uint16_t)style;
    return NULL;
}

static const char *decode_key(struct meta_flags *flags)
{
    struct request *request = flags->request;
    const size_t length =
        base64_decode(flags->key_room, (struct span){request->key, request->key_length});
    if (length == 0)
        return "CLIENT_ERROR error decoding key\r\n";
    request->key = flags->key_room;
    request->key_length = (uint8_t)length;
    return set_style(flags, META_BASE64);
}

static const char *keep_opaque(struct meta_flags *flags, struct span token)
{
    flags->opaque_is_too_long = token.length > OPAQUE_MAX_BYTES;
    flags->reply_ctx.opaque = token.bytes;
    flags->reply_ctx.opaque_length = (uint8_t)token.length;
    return ask_for(flags, FIELD_OPAQUE);
}

static const char *ask_for_ttl(struct meta_flags *flags)
{
    if (meta_has(flags, 'T'))
        set_style(flags, META_TTL_AFTER_TOUCH);
    if (meta_has(flags, 'N'))
        set_style(flags, META_TTL_AFTER_VIVIFY);
    return ask_for(flags, FIELD_TTL);
}

static const char *read_ttl(struct span token, int32_t *ttl)
{
    return token_to_i32(token, ttl) ? NULL : BAD_TOKEN;
}

static const char *read_mode(struct meta_flags *flags, struct span token)
{
    if (token.length != 1)
        return "CLIENT_ERROR incorrect length for M token\r\n";
    flags->mode = token.bytes[0];
    return NULL;
}

static const char *read_setting(struct meta_flags *flags, char letter, struct span token)
{
    struct request *request = flags->request;
    switch (letter) {
    case 'T':
        request->flags |= meta_has(flags, 'R') ? REQ_RECACHE_FIRST : 0;
        return read_ttl(token, &request->ttl);
    case 'N':
        request->flags |= meta_has(flags, 'T') ? REQ_VIVIFY_LAST : 0;
        return read_ttl(token, &request->vivify_ttl);
    case 'R':
        return read_ttl(token, &request->recache_ttl);
    case 'C':
        return token_to_u64(token, &request->cas) ? NULL : BAD_TOKEN;
    case 'F':
        return token_to_u32(token, &request->client_flags) ? NULL : bad_client_flags;
    case 'D':
        return token_to_u64(token, &request->delta)
                   ? NULL
                   : "CLIENT_ERROR invalid numeric delta value\r\n";
    case 'J':
        return token_to_u64(token, &request->initial)
                   ? NULL
                   : "CLIENT_ERROR invalid numeric initial value\r\n";
    case 'M':
        return read_mode(flags, token);
    case 'O':
        return keep_opaque(flags, token);
    case 'I':
    case 'L': /* L and P are hints to a proxy */
    case 'P':
        return NULL;
    default:
        return invalid_flag;
    }
}

static const char *read_flag(struct meta_flags *flags, char letter, struct span token)
{
    switch (letter) {
    case 'b':
        return decode_key(flags);
    case 'c':
        return ask_for(flags, FIELD_CAS);
    case 'f':
        return ask_for(flags, FIELD_CLIENT_FLAGS);
    case 'h':
        return ask_for(flags, FIELD_FETCHED);
    case 'k':
        return ask_for(flags, FIELD_KEY);
    case 'l':
        return ask_for(flags, FIELD_IDLE);
    case 's':
        return ask_for(flags, FIELD_LENGTH);
    case 't':
        return ask_for_ttl(flags);
    case 'q':
        return set_style(flags, META_QUIET);
    case 'v':
        return set_style(flags, META_VALUE);
    case 'u':
        return NULL;
    default:
        return read_setting(flags, letter, token);
    }
}

const char *meta_read_flags(struct dispatcher *dispatcher, struct request *request,
                            struct span words, struct meta_flags *flags)
{
    *flags = (struct meta_flags){
        .request = request,
        .key_room = request_key_buffer(dispatcher),
        .reply_ctx = {.style = STYLE_META},
    };
    /* A bad letter is reported at once. Of bad tokens the last is, but for one of F. */
    const char *error = NULL;
    while (words.length > 0) {
        const struct span word = token_next(&words);
        const char letter = word.bytes[0];
        if ((uint8_t)letter >= ASCII_DELETE)
            return duplicate_flag;
        if (letter < 'A' || letter > 'z')
            return invalid_flag;
        if (meta_has(flags, letter))
            return duplicate_flag;
        flags->seen |= UINT64_C(1) << (letter - 'A');

        const char *fault =
            read_flag(flags, letter, (struct span){word.bytes + 1, word.length - 1});
        if (fault == invalid_flag)
            return fault;
        if (fault != NULL && (error == NULL || fault != bad_client_flags))
            error = fault;
    }
    return error;
}
