/* Decides which allocation fails. None does unless MCDOS_FAULTS names a schedule's file. */
#pragma once

#include <stdbool.h>

/* Asked before each allocation, on any thread. Sets errno if the answer is yes. */
bool schedule_fails(const char *allocator);
/* For the test's own code inside the program. */
void schedule_spare_thread(bool is_spared);
