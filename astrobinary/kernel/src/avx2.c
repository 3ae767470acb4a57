/* The loops for AVX2 with fused multiply-add. */
#include "kernel.h"

#ifdef AB_X86_DISPATCH
#define BUILD ab_avx2
#undef LANES
#define LANES 4
#define TARGET __attribute__((target("avx2,fma,tune=haswell")))
#include "loops.h"
#endif
