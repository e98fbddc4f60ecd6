#include "bench/client/codec.h"

#include <ctype.h>

bool codec_unexpected_reply(struct span in, struct error *error)
{
    char quote[80] = {0};
    for (size_t i = 0; i < in.length && i + 1 < sizeof quote && in.bytes[i] != '\r'; i++)
        quote[i] = isprint((unsigned char)in.bytes[i]) ? in.bytes[i] : '?';
    return error_set(error, "unexpected reply '%s'", quote);
}
