/* How the calling thread has spent its time since it began. */
#pragma once

double cpu_usage_seconds(void);
/* Ready to run, but with no core to run on. 0 where the kernel does not tell. */
double cpu_usage_wait_seconds(void);
