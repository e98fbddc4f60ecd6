#include "patches/bands/banding.h"

enum {
    AUTO_FIRST_UPPER = 64
};

_Static_assert((int)BANDS_MAX <= (int)BANDING_MAX, "every band that a file can name has a place");

struct banding banding_of(const struct config *config)
{
    const struct band_config *plan = &config->bands;
    struct banding banding = {.count = 1, .fractions = {FRACTION_WHOLE}};
    if (config->slabs == SLABS_PARTITIONED) {
        banding.is_auto = plan->count == 0;
        banding.count = banding.is_auto ? BANDING_MAX : (unsigned)plan->count;
        for (unsigned band = 0; band < banding.count; band++) {
            const uint64_t upper =
                banding.is_auto ? (uint64_t)AUTO_FIRST_UPPER << band : plan->rows[band].upper;
            const double fraction = banding.is_auto ? 1.0 / BANDING_MAX : plan->rows[band].share;
            banding.uppers[band] = upper < UINT32_MAX ? (uint32_t)upper : UINT32_MAX;
            banding.fractions[band] = (uint32_t)(fraction * FRACTION_WHOLE);
        }
    }
    banding.uppers[banding.count - 1] = UINT32_MAX;
    return banding;
}
