/* Choose among the builds of the loops at run time, so that one binary suits every processor. */
#include <string.h>

#include "kernel.h"

extern const ab_kernel ab_baseline, ab_avx2, ab_avx512;

const ab_kernel *ab_kernel_for(const char *instruction_set)
{
#ifdef AB_X86_DISPATCH
    int avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
    if (!strcmp(instruction_set, "avx512") && avx2 && __builtin_cpu_supports("avx512f") &&
        __builtin_cpu_supports("avx512dq"))
        return &ab_avx512;
    if (!strcmp(instruction_set, "avx2") && avx2)
        return &ab_avx2;
#endif
    return strcmp(instruction_set, "baseline") ? NULL : &ab_baseline;
}
