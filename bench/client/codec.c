#include "bench/client/codec.h"

#include <ctype.h>

bool codec_unexpected_reply(struct span in, struct error *error)
{
    char quote[80] = {0};
    for (size_t i = 0; i < in.length && i + 1 < sizeof quote && in.start[i] != '\r'; i++)
        quote[i] = isprint((unsigned char)in.start[i]) ? in.start[i] : '?';
    return error_set(error, "unexpected reply '%s'", quote);
}
