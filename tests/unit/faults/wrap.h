#pragma once

/* Begins the function that the linker's --wrap=NAME puts in NAME's place. It may call real_NAME. */
#define WRAP(type, name, parameters)                         \
    type real_##name parameters __asm__("__real_" #name);    \
    type wrapped_##name parameters __asm__("__wrap_" #name); \
    type wrapped_##name parameters
