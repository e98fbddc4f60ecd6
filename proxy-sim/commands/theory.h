/* `mcdos-sim model --theory`. Each adds to the answer, whose JSON becomes NULL if memory runs out.
 */
#pragma once

#include "proxy-sim/commands/scenario_command.h"
#include "proxy-sim/model/prediction.h"

void theory_of_pooling(const struct scenario *scenario, struct answer *answer);
void theory_of_replicas(const struct scenario *scenario, const struct replicas_summary *summary,
                        struct answer *answer);
