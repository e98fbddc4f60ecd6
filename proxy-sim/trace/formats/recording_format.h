/* The file that `mcdos-ctl record` writes: a CSV between two comments, which have words NAME=VALUE.
 * The last comment counts the rows, and a file without it is not whole. */
#pragma once

#define RECORDING_START "# mcdos recording:"
#define RECORDING_COLUMNS "time,tenant,keyspace,op,key,key_size,size,ttl,ok,unsampled"
#define RECORDING_END "# end of the recording:"

enum {
    RECORDING_VERSION = 1
};
