#include "patches/compress/sample.h"

#include "patches/compress/frame.h"

/* A new dictionary must bring the stored bytes down to this. The old one stays while it has items,
 * so a small gain would not pay for keeping both. */
#define WORTHWHILE_RATIO 0.9

void sample_add(struct value_sample *sample, struct value value)
{
    struct value_reader reader = value_reader_start(value);
    struct span start = value_reader_next(&reader);
    if (start.length > SAMPLE_VALUE_MAX_BYTES)
        start.length = SAMPLE_VALUE_MAX_BYTES;
    span_put(sample->text + sample->bytes, start);
    sample->bytes += start.length;
    sample->lengths[sample->count++] = start.length;
}

static unsigned first_judged(const struct value_sample *sample)
{
    return sample->count * 3 / 5;
}

static const char *text_of(const struct value_sample *sample, unsigned value)
{
    const char *text = sample->text;
    for (unsigned i = 0; i < value; i++)
        text += sample->lengths[i];
    return text;
}

double sample_ratio(const struct value_sample *sample, struct coder *coder,
                    const struct dictionary *dictionary)
{
    const char *start = text_of(sample, first_judged(sample));
    uint32_t plain = 0;
    size_t stored = 0;
    for (unsigned i = first_judged(sample); i < sample->count; i++) {
        const struct span value = {start + plain, (uint32_t)sample->lengths[i]};
        const size_t compressed = coder_compress(coder, dictionary, value);
        const bool pays = compressed > 0 && compressed <= frame_limit(value.length);
        stored += pays ? compressed : value.length;
        plain += value.length;
    }
    return plain > 0 ? (double)stored / plain : 1;
}

/* Where values that lie side by side do not shrink either, no dictionary would help. */
static bool is_hopeless(const struct value_sample *sample, struct coder *coder)
{
    const struct span start = {sample->text,
                               sample->bytes < PIECE_BYTES ? sample->bytes : PIECE_BYTES};
    return coder_compress(coder, &(struct dictionary){0}, start) == 0;
}

bool sample_train(const struct value_sample *sample, struct coder *coder,
                  const struct dictionary *rival, struct dictionary *dictionary)
{
    const unsigned in_text = sample->count / 5;
    const char *rest = text_of(sample, in_text);
    if (in_text == 0 || is_hopeless(sample, coder) ||
        !dictionary_train(dictionary, span_between(sample->text, rest), rest,
                          sample->lengths + in_text, first_judged(sample) - in_text))
        return false;
    if (sample_ratio(sample, coder, dictionary) <=
        WORTHWHILE_RATIO * sample_ratio(sample, coder, rival))
        return true;
    dictionary_close(dictionary);
    return false;
}
