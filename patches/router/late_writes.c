#include "patches/router/late_writes.h"

#include <stdlib.h>

struct late_write {
    struct late_write *next;
    uint64_t tag;
    uint64_t replica_salt; /* unlike the replica's number, it outlasts a reload */
    struct health *health;
};

void late_write_add(struct dir_key dir_key, const struct topology *topology, unsigned replica,
                    struct health *health)
{
    struct late_write *late = malloc(sizeof *late);
    if (late == NULL)
        return;
    pthread_mutex_lock(&dir_key.stripe->lock);
    *late = (struct late_write){dir_key.stripe->late_writes, dir_key.tag,
                                topology->placement.salts[replica], health_retain(health)};
    dir_key.stripe->late_writes = late;
    pthread_mutex_unlock(&dir_key.stripe->lock);
}

static void remove_at(struct late_write **place)
{
    struct late_write *late = *place;
    *place = late->next;
    health_release(late->health);
    free(late);
}

replica_set late_writes_find(struct dir_key dir_key, const struct topology *topology)
{
    replica_set found = 0;
    for (struct late_write **place = &dir_key.stripe->late_writes; *place != NULL;) {
        struct late_write *late = *place;
        if (atomic_load(&late->health->unacked_links) == 0) {
            remove_at(place);
            continue;
        }
        for (unsigned i = 0; late->tag == dir_key.tag && i < topology->replica_count; i++)
            if (topology->placement.salts[i] == late->replica_salt)
                found |= replica_set_of(i);
        place = &late->next;
    }
    return found;
}

void late_writes_free(struct directory *directory)
{
    for (uint32_t i = 0; i < directory->stripe_count; i++)
        while (directory->stripes[i].late_writes != NULL)
            remove_at(&directory->stripes[i].late_writes);
}
