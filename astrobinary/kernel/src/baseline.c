/* The loops for any processor: SSE2 on x86-64, NEON on ARM. */
#define BUILD ab_baseline
/* Overriding LANES tries the logic of a wider build on a processor that cannot run it. */
#ifndef LANES
#define LANES 2
#endif
#include "loops.h"
