/*
 * One tenant's dictionaries, and when to make a new one.
 *
 * A trial takes a sample of the tenant's writes, trains a dictionary on it, and keeps that if it
 * beats the current one. Trials come at intervals of bytes written, which double while they bring
 * nothing. One comes sooner if the values begin to compress differently.
 *
 * A dictionary that has been replaced is retired: it expands the values that it compressed, and is
 * freed after the last of them. Every function here may be called on any thread.
 */
#pragma once

#include <pthread.h>
#include <stdatomic.h>

#include "patches/compress/sample.h"

enum {
    /* Places for dictionaries. The first stands for none, and is never counted or freed. */
    LEARNER_SLOTS = 64
};

struct learner;

/* NULL if out of memory. It has no allowance, and so makes no trial, before learner_maintain. */
struct learner *learner_create(void);
void learner_destroy(struct learner *learner);

/* For writes. The current dictionary's slot, which can compress until learner_end_write. */
unsigned learner_begin_write(struct learner *learner);
void learner_end_write(struct learner *learner, unsigned slot);
/* Offers a value for the sample. True if that fills it: learner_train is then due. `draw` is a
 * random number. */
bool learner_offer(struct learner *learner, struct value value, uint64_t draw);
/* Tells it that some more `plain` bytes of values came to `stored`. */
void learner_report(struct learner *learner, uint64_t plain, uint64_t stored);

/* A reference keeps a dictionary able to expand. To take one, hold another or be writing. */
void learner_retain(struct learner *learner, unsigned slot);
void learner_release(struct learner *learner, unsigned slot);
const struct dictionary *learner_dictionary(const struct learner *learner, unsigned slot);

bool learner_has(struct learner *learner, unsigned slot);
/* Takes over a dictionary from a state file, zeroes it and returns its slot, or 0 with no change if
 * none is free. No trial may be under way. */
unsigned learner_restore(struct learner *learner, struct dictionary *dictionary, bool is_current);

/* Ends a trial whose sample is full, if there is one. It takes a few milliseconds. */
void learner_train(struct learner *learner, struct coder *coder);
/* Drops the sample and retires the current dictionary, so that learning begins afresh. */
void learner_forget(struct learner *learner);
/* Frees what is no longer used, and sets the most memory that further trials may lead to. */
void learner_maintain(struct learner *learner, uint64_t allowance);
/* Of its dictionaries and its sample. */
uint64_t learner_memory(const struct learner *learner);
