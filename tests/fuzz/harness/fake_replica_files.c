/* For the targets that read configs: the files that a [replica] names are accepted unread. */
#include <stdbool.h>

bool accept_replica_files(void) __asm__("__wrap_upstream_check_files");

bool accept_replica_files(void)
{
    return true;
}
