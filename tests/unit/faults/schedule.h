/* Decides which allocation fails. None does unless MCDOS_FAULTS names a schedule's file. */
#pragma once

#include <stdbool.h>

/* Asked before each allocation, on any thread. Sets errno if the answer is yes. */
bool schedule_fails(const char *allocator);
/* For a program that begins its own rounds. */
void schedule_begin_round(void);
bool schedule_has_failed(void);
/* While exempt, this thread's allocations never fail. For the test's own code in the program. */
void schedule_exempt_thread(bool is_exempt);
