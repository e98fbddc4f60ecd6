/* The calling thread's use of the CPU since it started. */
#pragma once

double cpu_usage_seconds(void);
/* Time spent runnable but waiting for a core. 0 if the kernel does not report it. */
double cpu_usage_wait_seconds(void);
