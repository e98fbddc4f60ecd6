/* Reads the histogram of evictions per set from a live mcdos. */
#pragma once

#include "base/address.h"
#include "proxy-sim/simulator/ripples.h"

/* `address` is the server's Prometheus endpoint. */
bool scrape_ripples(struct ripples *ripples, const struct address *address, uint64_t timeout_ns,
                    struct error *error);
