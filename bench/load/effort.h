/* How the calling thread has spent its time since it began. */
#pragma once

double effort_cpu_seconds(void);
/* Ready to run, but with no core to run on. 0 where the kernel does not tell. */
double effort_queued_seconds(void);
