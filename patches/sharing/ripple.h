#pragma once

#include "patches/sharing/accounting.h"

/* The residency's `settle`: every list within its budget, and the store within its memory. */
bool ripple_settle(struct store_lane *lane);
