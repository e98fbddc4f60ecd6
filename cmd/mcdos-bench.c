/* mcdos-bench: traffic over sockets, against mcdos or any memcached. */
#include "bench/commands.h"
#include "bench/program.h"

static const struct program_command commands[] = {
    {"run", run_command, "replay a scenario or a trace, and measure its miss ratios"},
    {"load", load_command, "measure throughput and latency under a mix of sets and gets"},
    {"memtier", memtier_command, "the same, with all the defaults of memtier_benchmark"},
    {"compare", compare_command, "run one load against two servers in turns, and print the ratios"},
    {"overhead", overhead_command, "compare what a set costs with sharing, and in memcached"},
    {0},
};

int main(int argc, char **argv)
{
    return (int)program_run("mcdos-bench", commands, argc, argv);
}
