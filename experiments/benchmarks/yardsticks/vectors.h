/* Vector types and elementary functions for x86-64. Each lane holds a different replicate.
 *
 * With AVX-512 the functions are inlined tables and polynomials, good to about 1e-11 in double and 1e-6 in
 * single precision. Without it, or with -DLIBMVEC, they are glibc's.
 */
#include <immintrin.h>
#include <math.h>
#include <stdint.h>

#if defined __AVX512DQ__
#define WIDTH 8
#define MVEC(name) _ZGVeN8v_##name
#define MVEC_FLOAT(name) _ZGVeN16v_##name
#elif defined __AVX2__
#define WIDTH 4
#define MVEC(name) _ZGVdN4v_##name
#define MVEC_FLOAT(name) _ZGVdN8v_##name
#else
#define WIDTH 2
#define MVEC(name) _ZGVbN2v_##name
#define MVEC_FLOAT(name) _ZGVbN4v_##name
#endif

#define INLINE static inline __attribute__((always_inline))

typedef double doubles __attribute__((vector_size(8 * WIDTH)));
typedef float floats __attribute__((vector_size(8 * WIDTH)));
typedef float half_floats __attribute__((vector_size(4 * WIDTH)));
typedef uint64_t words __attribute__((vector_size(8 * WIDTH)));
typedef int64_t flags __attribute__((vector_size(8 * WIDTH)));
typedef union {
    floats whole;
    half_floats half[2];
} float_pair;

INLINE doubles splat(double x) { return x - (doubles){0}; }
INLINE doubles magnitude(doubles x) { return (doubles)((flags)x & INT64_MAX); }
INLINE doubles widen(half_floats x) { return __builtin_convertvector(x, doubles); }
INLINE half_floats narrow(doubles x) { return __builtin_convertvector(x, half_floats); }

INLINE doubles choose(flags condition, doubles yes, doubles no) {
    return (doubles)((condition & (flags)yes) | (~condition & (flags)no));
}

INLINE int any(flags condition) {
    int64_t found = 0;
    for (int lane = 0; lane < WIDTH; lane++) found |= condition[lane];
    return found != 0;
}

#if WIDTH == 8 && !defined LIBMVEC

#define ROUNDER 0x1.8p52 /* adding it leaves the nearest integer in the low bits */

static doubles powers[2], inverses[2], logarithms[2];

__attribute__((constructor)) static void fill_tables(void) {
    for (int j = 0; j < 16; j++) {
        double inverse = 1 / (1 + j / 15.0); /* knots at both 1 and 2 keep log accurate on each side of 1 */
        powers[j / 8][j % 8] = exp2(j / 16.0);
        inverses[j / 8][j % 8] = inverse;
        logarithms[j / 8][j % 8] = -log(inverse);
    }
}

INLINE doubles look_up(const doubles table[2], doubles rounded) {
    return _mm512_permutex2var_pd(table[0], (__m512i)rounded, table[1]);
}

/* exp(x) - less, from x = j log(2) / 16 + r. */
INLINE doubles exp_less(doubles x, double less) {
    doubles rounded = x * M_LOG2E + ROUNDER / 16, exponent = rounded - ROUNDER / 16;
    doubles r = x - exponent * M_LN2, r2 = r * r;
    doubles scale = _mm512_scalef_pd(look_up(powers, rounded), exponent);
    doubles series = r + r2 * (1 / 2. + r * (1 / 6.) + r2 * (1 / 24. + r * (1 / 120.)));
    return scale * series + (scale - less);
}

INLINE doubles vexp(doubles x) { return exp_less(x, 0); }
INLINE doubles vexpm1(doubles x) { return exp_less(x, 1); }

INLINE doubles vlog(doubles x) {
    doubles mantissa = _mm512_getmant_pd(x, _MM_MANT_NORM_1_2, _MM_MANT_SIGN_nan);
    doubles rounded = mantissa * 15 + (ROUNDER - 15);
    doubles z = mantissa * look_up(inverses, rounded) - 1, z2 = z * z;
    doubles tail = -1 / 4. + z * (1 / 5.) + z2 * (-1 / 6. + z * (1 / 7.));
    doubles series = z + z2 * (-1 / 2. + z * (1 / 3.) + z2 * tail);
    return (doubles)_mm512_getexp_pd(x) * M_LN2 + look_up(logarithms, rounded) + series;
}

INLINE floats vexp2f(floats x) {
    floats r = _mm512_reduce_ps(x, _MM_FROUND_TO_NEAREST_INT), r2 = r * r;
    floats series = 1 + r * .6931472f + r2 * (.2402235f + r * .0555041f + r2 * (.0096664f + r * .0013391f));
    return _mm512_scalef_ps(series, x - r);
}

#else

__attribute__((const)) doubles MVEC(exp)(doubles), MVEC(expm1)(doubles), MVEC(log)(doubles);
__attribute__((const)) floats MVEC_FLOAT(exp2f)(floats);

INLINE doubles vexp(doubles x) { return MVEC(exp)(x); }
INLINE doubles vexpm1(doubles x) { return MVEC(expm1)(x); }
INLINE doubles vlog(doubles x) { return MVEC(log)(x); }
INLINE floats vexp2f(floats x) { return MVEC_FLOAT(exp2f)(x); }

#endif
