/* mcdos-ctl: the operator's commands for a running server. */
#include "bench/ctl/commands.h"
#include "bench/program.h"

static const struct program_command commands[] = {
    {"top", ctl_top, "show each tenant's traffic, memory, keys and curve"},
    {"advise", ctl_advise, "say how to divide the memory, and what more of it would buy"},
    {"record", ctl_record, "write a trace of the requests, for mcdos-sim to replay and plan by"},
    {"reload", ctl_reload, "have the server read its files again, and exit with the outcome"},
    {"copy", ctl_copy, "warm a server with the items of a running memcached or mcdos"},
    {0},
};

int main(int argc, char **argv)
{
    return (int)program_run("mcdos-ctl", commands, argc, argv);
}
