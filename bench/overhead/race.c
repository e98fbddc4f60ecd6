#include "bench/overhead/race.h"

#include <stdlib.h>

#include "bench/allocate.h"
#include "bench/overhead/peer.h"
#include "bench/overhead/scrape.h"
#include "bench/progress.h"
#include "bench/run/launch.h"
#include "bench/run/replay.h"

enum {
    TURN_REQUESTS = 500
};

const char *const contender_names[CONTENDERS] = {"mcdos", "memcached"};

struct track {
    struct race *race;
    struct address metrics;
    struct replay *replays[CONTENDERS];
    struct generator *generator;
    struct progress progress;
};

static bool take_turns(struct track *track, uint64_t count, struct error *error)
{
    struct draw draws[TURN_REQUESTS];
    for (uint64_t i = 0; i < count; i++)
        draws[i] = generator_next(track->generator);
    for (size_t who = 0; who < CONTENDERS; who++) {
        for (uint64_t i = 0; i < count; i++) {
            if (!replay_draw(track->replays[who], draws[i], error))
                return error_prefix(error, "%s", contender_names[who]);
        }
    }
    return true;
}

static bool play(struct track *track, const char *label, uint64_t requests, struct error *error)
{
    for (uint64_t done = 0; done < requests; done += TURN_REQUESTS) {
        uint64_t left = requests - done;
        progress_show(&track->progress, label, (double)done / (double)requests);
        if (!take_turns(track, left < TURN_REQUESTS ? left : TURN_REQUESTS, error))
            return false;
    }
    return true;
}

static bool for_both(struct track *track, bool (*step)(struct replay *, struct error *),
                     struct error *error)
{
    for (size_t who = 0; who < CONTENDERS; who++) {
        if (!step(track->replays[who], error))
            return error_prefix(error, "%s", contender_names[who]);
    }
    return true;
}

static bool measure(struct track *track, struct error *error)
{
    struct race *race = track->race;
    const struct run *run = &race->scenario->run;
    struct ripples before;
    if (!play(track, "warming up", run->warmup, error) ||
        !scrape_ripples(&before, &track->metrics, race->timeout_ns, error) ||
        !for_both(track, replay_begin_measuring, error) ||
        !play(track, "measuring", run->requests, error) ||
        !for_both(track, replay_end_measuring, error) ||
        !scrape_ripples(&race->ripples, &track->metrics, race->timeout_ns, error))
        return false;
    ripples_subtract(&race->ripples, &before);
    return true;
}

static bool enter(struct track *track, enum contender who, const struct address *addresses,
                  pid_t server, struct error *error)
{
    struct race *race = track->race;
    race->measured[who] = measurement_create(race->scenario->flow_count);
    track->replays[who] =
        replay_open(race->scenario, addresses, race->timeout_ns, race->measured[who], error);
    return (track->replays[who] && replay_watch_cpu(track->replays[who], server, error)) ||
           error_prefix(error, "%s", contender_names[who]);
}

static bool compare(struct race *race, const struct launch *ours, pid_t peer,
                    const struct address *peer_address, struct error *error)
{
    const struct scenario *scenario = race->scenario;
    struct address *addresses = allocate(scenario->config.tenant_count, sizeof *addresses);
    for (size_t i = 0; i < scenario->config.tenant_count; i++)
        addresses[i] = *peer_address;
    struct track track = {race,
                          .generator = allocated(generator_create(scenario, scenario->run.seed))};
    bool is_whole = launch_find(ours, "metrics", &track.metrics, error) &&
                    enter(&track, CONTENDER_MCDOS, ours->addresses, ours->servers[0].pid, error) &&
                    enter(&track, CONTENDER_MEMCACHED, addresses, peer, error) &&
                    measure(&track, error);
    progress_erase(&track.progress);
    for (size_t who = 0; who < CONTENDERS; who++)
        replay_close(track.replays[who]);
    generator_destroy(track.generator);
    free(addresses);
    return is_whole;
}

bool race_run(struct race *race, struct error *error)
{
    struct launch ours;
    if (!launch_start(&ours, race->scenario, race->file, race->timeout_ns, error))
        return false;
    struct child peer;
    struct address address;
    bool is_whole = peer_start(&peer, race->memcached, race->scenario->config.settings.memory,
                               race->timeout_ns, &address, error);
    if (is_whole) {
        is_whole = compare(race, &ours, peer.pid, &address, error);
        is_whole = child_finish(&peer, race->timeout_ns, is_whole, error);
    }
    return launch_stop(&ours, is_whole, error);
}

void race_free(struct race *race)
{
    for (size_t who = 0; who < CONTENDERS; who++)
        free(race->measured[who]);
}
