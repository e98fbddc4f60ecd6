/*
 * Replicas in memory, which a router's links reach in place of sockets. Each command meets the next
 * of a cycle of faults.
 */
#pragma once

#include "patches/router/worker.h"

enum {
    FAULTS = 16
};

/* seeds/protocols.py refers to these by number. Any other number is no fault. */
enum fault {
    FAULT_IGNORES = 1, /* it answers a write, and does not carry it out */
    FAULT_EVICTS,
    FAULT_REFUSES,
    FAULT_TALKS_NONSENSE,
    FAULT_CLOSES,
    FAULT_RESTARTS, /* it closes, and forgets everything */
    FAULT_PAUSES,   /* long enough for a time-out */
    FAULT_HANGS,    /* until the link gives up */
    FAULT_TIME_PASSES,
};

/* Due before the router opens its links. */
void fake_replicas_open(const uint8_t faults[FAULTS]);
/* Due before the first request. Their faults move the clock, and so fire this worker's timers. */
void fake_replicas_serve(struct router_ctx *ctx);
/* Due after the router has been closed. */
void fake_replicas_close(void);
