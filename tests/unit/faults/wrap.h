#pragma once

#include "tests/unit/faults/schedule.h"

/* Begins the function that the linker's --wrap=NAME puts in NAME's place. It may call real_NAME. */
#define WRAP(type, name, parameters)                         \
    type real_##name parameters __asm__("__real_" #name);    \
    type wrapped_##name parameters __asm__("__wrap_" #name); \
    type wrapped_##name parameters

/* Defines a wrapper that returns `failure` when the schedule says so. */
#define FAILING(type, name, parameters, arguments, failure)               \
    WRAP(type, name, parameters)                                          \
    {                                                                     \
        return schedule_fails(#name) ? (failure) : real_##name arguments; \
    }
