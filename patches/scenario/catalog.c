#include "patches/scenario/catalog.h"

#include <assert.h>
#include <string.h>

#include "base/random.h"

struct catalog catalog_make(const char *name, uint64_t objects, const struct sizes *sizes)
{
    struct catalog catalog = {.name_length = strlen(name), .objects = objects, .sizes = *sizes};
    assert(catalog.name_length <= CATALOG_NAME_MAX);
    memcpy(catalog.name, name, catalog.name_length + 1);
    for (size_t i = 0; i < catalog.name_length; i++)
        catalog.salt = random_mix(catalog.salt + (unsigned char)name[i]);
    return catalog;
}

size_t catalog_key(const struct catalog *catalog, uint64_t rank, char key[static CATALOG_KEY_MAX])
{
    size_t length = catalog->name_length + 2;
    for (uint64_t rest = rank; rest >= 10; rest /= 10)
        length++;
    memcpy(key, catalog->name, catalog->name_length);
    key[catalog->name_length] = ':';
    for (size_t i = length - 1; i > catalog->name_length; i--, rank /= 10)
        key[i] = (char)('0' + rank % 10);
    return length;
}

uint32_t catalog_value_size(const struct catalog *catalog, uint64_t rank)
{
    const struct sizes *sizes = &catalog->sizes;
    if (sizes->law == SIZE_FIXED)
        return sizes->least;
    if (sizes->order == SIZE_ORDER_RANDOM) {
        struct random random = {catalog->salt ^ random_mix(rank)};
        return sizes_quantile(sizes, random_unit(&random));
    }
    assert(rank <= catalog->objects);
    double place = ((double)rank - 0.5) / (double)catalog->objects;
    return sizes_quantile(sizes, sizes->order == SIZE_ORDER_RISING ? place : 1 - place);
}
