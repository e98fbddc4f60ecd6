#include "proxy-sim/workload/sampler.h"
#include "tests/unit/patches/scenario/scenarios.h"

enum {
    DRAWS = 400000,
    OCTAVES = 18,
};

static const struct {
    enum popularity_law law;
    double exponent;
    uint64_t objects;
} laws[] = {
    {POPULARITY_ZIPF, 0, 100000},     {POPULARITY_ZIPF, 0.75, 100000},
    {POPULARITY_ZIPF, 1, 100000},     {POPULARITY_ZIPF, 2.5, 1000},
    {POPULARITY_ZIPF, 5000, 1000},    {POPULARITY_ZIPF, 1, 1},
    {POPULARITY_LOG_ZIPF, 2, 100000}, {POPULARITY_LOG_ZIPF, 0.25, 1000},
    {POPULARITY_LOG_ZIPF, 2, 1},      {POPULARITY_WEIBULL, 0.2, 100000},
};

static int octave_of(uint64_t rank)
{
    return 63 - __builtin_clzll(rank);
}

static void chances_add_up_to_one_and_draws_follow_them(void **state)
{
    (void)state;
    for (size_t i = 0; i < LENGTH_OF(laws); i++) {
        struct popularity law = popularity_make(laws[i].law, laws[i].exponent, laws[i].objects);
        double expected[OCTAVES] = {0};
        double total = 0;
        for (uint64_t rank = 1; rank <= law.objects; rank++) {
            expected[octave_of(rank)] += DRAWS * popularity_chance(&law, rank);
            total += popularity_chance(&law, rank);
        }
        check_near(total, 1, 1e-9);

        struct sampler sampler;
        struct random random = {i};
        double drawn[OCTAVES] = {0};
        assert_true(sampler_init(&sampler, &law));
        for (int draw = 0; draw < DRAWS; draw++) {
            uint64_t rank = sampler_draw(&sampler, &random);
            assert_true(rank >= 1 && rank <= law.objects);
            drawn[octave_of(rank)]++;
        }
        for (int octave = 0; octave < OCTAVES; octave++)
            check_near(drawn[octave], expected[octave], 4.5 * sqrt(expected[octave]));
        sampler_free(&sampler);
    }
}

/* A span's ranks are too alike to tell apart by counting, so this sampler has one wide span. */
static void draws_follow_the_law_within_spans_too(void **state)
{
    (void)state;
    struct sampler_span span = {.first = 1, .width = 4, .accept_below = UINT64_MAX / 4};
    struct alias_column column = {0};
    struct sampler sampler = {popularity_make(POPULARITY_ZIPF, 1, 4), {&column, 1}, &span};
    struct random random = {1};
    double drawn[5] = {0};
    for (int draw = 0; draw < DRAWS; draw++)
        drawn[sampler_draw(&sampler, &random)]++;
    for (int rank = 1; rank <= 4; rank++)
        check_near(drawn[rank] / DRAWS, 0.48 / rank, 0.004);
}

static void the_laws_have_the_pooling_papers_constants(void **state)
{
    (void)state;
    struct popularity zipf = popularity_make(POPULARITY_ZIPF, 1.5, 1000000);
    check_near(popularity_chance(&zipf, 1), 0.3831, 0.00005);
    struct popularity log_zipf = popularity_make(POPULARITY_LOG_ZIPF, 2.2, 100000);
    check_near(popularity_chance(&log_zipf, 1), 0.1, 0);
    check_near(popularity_chance(&log_zipf, 7) / (log(7) * pow(7, -2.2)), 1.4193, 0.00005);
    struct popularity weibull = popularity_make(POPULARITY_WEIBULL, 0.5, 100);
    check_near(popularity_chance(&weibull, 9) / popularity_chance(&weibull, 4), exp(-1), 1e-12);
    check_near(popularity_chance(&weibull, 101), 0, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(chances_add_up_to_one_and_draws_follow_them),
        cmocka_unit_test(draws_follow_the_law_within_spans_too),
        cmocka_unit_test(the_laws_have_the_pooling_papers_constants),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
