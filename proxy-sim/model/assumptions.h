/* Where the working-set approximation does not apply, or is rough. Each gives a reason, or NULL. */
#pragma once

#include "proxy-sim/model/circle.h"
#include "proxy-sim/model/demand.h"

const char *assumptions_objection(const struct circle *circle);
const char *assumptions_warning(const struct demand *demand, const struct member *member);
