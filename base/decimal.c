#include "base/decimal.h"

char *decimal_write(char *to, uint64_t number)
{
    char *end = to + 1;
    for (uint64_t rest = number; rest >= DECIMAL_BASE; rest /= DECIMAL_BASE)
        end++;
    for (char *digit = end; digit > to; number /= DECIMAL_BASE)
        *--digit = (char)('0' + number % DECIMAL_BASE);
    return end;
}
