/* Starts the server's threads. */
#pragma once

#include <pthread.h>

/* Signals are the main thread's, so the new one has all of them blocked. `name` has at most 15
 * bytes. Returns 0, or the number of the error. */
int thread_start(pthread_t *thread, const char *name, void *(*run)(void *), void *argument);
