/* What part of an object's length a list expects to pay (object-sharing paper, section 5.1). */
#pragma once

enum share_rule {
    SHARE_EXPECTED,     /* (8): the mean of 1 / holders */
    SHARE_MEAN_HOLDERS, /* (12): 1 / the mean of holders */
    SHARE_PROPORTIONAL, /* (13): in proportion to each list's chance of holding it */
    SHARE_NONE,         /* (5): all of it, as without sharing */
};
