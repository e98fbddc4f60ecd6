#include <sched.h>
#include <semaphore.h>
#include <stdio.h>
#include <string.h>

#include "base/clock.h"
#include "base/log_queue.h"
#include "tests/unit/checks.h"

static struct log_queue queue;
static sem_t may_write;
static unsigned lines_written;
static unsigned lines_damaged;

static const char *line_of(unsigned number, char line[LOG_LINE_BYTES])
{
    snprintf(line, LOG_LINE_BYTES, "%0*u", (int)(number * 37 % LOG_LINE_BYTES), number);
    return line;
}

static void write_when_allowed(bool is_important, const char *line)
{
    (void)is_important;
    sem_wait(&may_write);
    char expected[LOG_LINE_BYTES];
    lines_damaged += strcmp(line, line_of(lines_written++, expected)) != 0;
}

static void a_blocked_destination_holds_nobody_up_and_gets_its_lines_in_order(void **state)
{
    (void)state;
    sem_init(&may_write, 0, 0);
    log_queue_open(&queue, write_when_allowed);
    assert_int_equal(log_queue_start(&queue), 0);
    char line[LOG_LINE_BYTES];
    unsigned added = 0;
    while (log_queue_add(&queue, false, line_of(added, line)))
        added++;
    assert_true(log_queue_add(&queue, true, line_of(added++, line)));
    log_queue_flush(&queue, clock_now_ns());

    /* Goes round the ring several times, with the queue never empty. */
    const unsigned backlog = added;
    while (added < 5 * backlog) {
        sem_post(&may_write);
        while (!log_queue_add(&queue, true, line_of(added, line)))
            sched_yield();
        added++;
    }
    for (unsigned i = 0; i < backlog; i++)
        sem_post(&may_write);
    log_queue_flush(&queue, clock_now_ns() + 60 * NS_PER_SECOND);
    assert_int_equal(lines_written, added);
    assert_int_equal(lines_damaged, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_blocked_destination_holds_nobody_up_and_gets_its_lines_in_order)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
