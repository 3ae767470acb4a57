/* The loops for AVX-512. */
#include "kernel.h"

#ifdef AB_X86_DISPATCH
#define BUILD ab_avx512
#undef LANES
#define LANES 8
#define TARGET __attribute__((target("avx512f,avx512dq,avx2,fma")))
#include "loops.h"
#endif
