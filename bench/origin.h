/* Says where a measurement comes from, for its JSON. */
#pragma once

#include <jansson.h>

/* A new object with this program's "version", the "machine" that it runs on, and the "date". */
json_t *origin_json(void);
