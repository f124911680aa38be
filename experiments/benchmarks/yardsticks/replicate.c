/* The reference replicate, specialised by hand and vectorised across replicates.
 *
 * UNITS, SEEN, TRUE_C, TRUE_K and WALD_Z come from the compiler's command line. The fit never sees the truth.
 * With u = log x, s = log(1 + exp(-c u)), S the sum of s over the m values seen, and T = S plus the first s
 * once for each censored unit, the best k is m / T and the profile is m log c - m log T - c sum(u) - S.
 */
#include "vectors.h"

#define BLOCK (2 * WIDTH) /* one vector of floats, two of doubles */
#define MAX_STEPS 30
#define ROUGH_TOLERANCE 3e-2 /* Halley's method cubes the error, so this is enough to hand over */
#define TOLERANCE 1e-5       /* the errors left are of the order of its square */
#define UNROLL _Pragma("GCC unroll 4")

typedef struct { doubles c, k, se_c, se_k; } Estimates;
typedef struct { doubles first, total, below; } Totals; /* u[0], sum(u) and sum(max(-u, 0)) */

/* With a = |u|: the product of 1 + exp(-c a), then three derivatives in c of its logarithm. */
typedef struct { doubles product, d1, d2, d3; } Sums;
typedef struct { floats product, d1, d2, d3; } RoughSums;

#define ADD_TERM(sums, a, exponential)                                                \
    do {                                                                              \
        __auto_type factor = 1 + (exponential);                                       \
        __auto_type large = (a) / factor;                                             \
        __auto_type small = (a) - large;                                              \
        __auto_type curvature = large * small;                                        \
        sums.product *= factor, sums.d1 -= small;                                     \
        sums.d2 += curvature, sums.d3 += curvature * (small - large);                 \
    } while (0)

INLINE words rotate(words x, int bits) { return x << bits | x >> (64 - bits); }

INLINE words splitmix(words x) {
    x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9u;
    x = (x ^ x >> 27) * 0x94d049bb133111ebu;
    return x ^ x >> 31;
}

/* Log order statistics, ascending. Each replicate has its own stream of Blackman and Vigna's xoshiro256++. */
static void draw_logs(uint64_t seed, int64_t first, doubles u[SEEN]) {
    words index, s[4];
    for (int lane = 0; lane < WIDTH; lane++) index[lane] = first + lane;
    words origin = splitmix(seed + (words){0});
    for (int j = 0; j < 4; j++) s[j] = splitmix(origin + (4 * index + j + 1) * 0x9e3779b97f4a7c15u);
    for (int i = 0; i < SEEN; i++) {
        words bits = rotate(s[0] + s[3], 23) + s[0], shifted = s[1] << 17;
        s[2] ^= s[0], s[3] ^= s[1], s[1] ^= s[2], s[0] ^= s[3];
        s[2] ^= shifted, s[3] = rotate(s[3], 45);
        u[i] = __builtin_convertvector((flags)(bits >> 11), doubles) * 0x1p-53 + 0x1p-53;
    }
    /* From the top down, -log F grows by exponential spacings, so nothing is sorted. */
    doubles level = {0};
    _Pragma("GCC unroll 128") for (int i = SEEN - 1; i >= 0; i--)
        u[i] = level -= vlog(u[i]) * (1 / (TRUE_K * (UNITS - SEEN + 1 + i)));
    UNROLL for (int i = 0; i < SEEN; i++) u[i] = vexpm1(u[i]);
    UNROLL for (int i = 0; i < SEEN; i++) u[i] = vlog(u[i]) * (-1. / TRUE_C);
}

/* One step of Halley's method in log c. Moves fit->c, carries the rest of the fit along to it by Taylor's
 * formula, and returns the size of the step. `first` holds the terms of u[0] alone. */
INLINE doubles advance(Estimates *fit, Totals data, Sums all, Sums first) {
    const double m = SEEN, censored = UNITS - SEEN;
    doubles c = fit->c, c2 = c * c, c3 = c2 * c, first_below = (magnitude(data.first) - data.first) / 2;
    doubles s1 = c * (all.d1 + data.below), s2 = c2 * all.d2, s3 = c3 * all.d3;
    doubles t = vlog(all.product) + c * data.below + censored * (vlog(first.product) + c * first_below);
    doubles inverse = 1 / t, t1 = (s1 + censored * c * (first.d1 + first_below)) * inverse;
    doubles t2 = (s2 + censored * c2 * first.d2) * inverse, t3 = (s3 + censored * c3 * first.d3) * inverse;

    /* gj is c^j times the profile's j-th derivative in c. */
    doubles g1 = m - m * t1 - c * data.total - s1;
    doubles g2 = -m - m * (t2 - t1 * t1) - s2;
    doubles g3 = 2 * m - m * (t3 - 3 * t1 * t2 + 2 * t1 * t1 * t1) - s3;
    doubles second = g1 + g2, third = g1 + 3 * g2 + g3;
    doubles step = -2 * g1 * second / (2 * second * second - g1 * third);
    flags trusted = (second < 0) & (step * g1 >= 0) & (magnitude(step) < 1);
    step = choose(trusted, step, choose(g1 > 0, splat(.5), splat(-.5)));

    doubles change = vexpm1(step), variance = -1 / (g2 + change * g3);
    doubles shrink = 1 / (1 + change * (t1 + change * t2 / 2)), slope = (t1 + change * t2) * shrink;
    doubles relative_variance = 1 / m + slope * slope * variance;
    fit->c = c + c * change;
    fit->k = m * inverse * shrink;
    for (int lane = 0; lane < WIDTH; lane++) {
        fit->se_c[lane] = c[lane] * sqrt(variance[lane]);
        fit->se_k[lane] = fit->k[lane] * sqrt(relative_variance[lane]);
    }
    return magnitude(step);
}

INLINE Sums half_of(RoughSums sums, int h) {
    float_pair product = {sums.product}, d1 = {sums.d1}, d2 = {sums.d2}, d3 = {sums.d3};
    return (Sums){widen(product.half[h]), widen(d1.half[h]), widen(d2.half[h]), widen(d3.half[h])};
}

static void approach(const float_pair a[SEEN], const Totals data[2], Estimates fit[2]) {
    for (int steps = 0, moving = 1; moving && steps < MAX_STEPS; steps++) {
        float_pair rate = {.half = {narrow(fit[0].c * -M_LOG2E), narrow(fit[1].c * -M_LOG2E)}};
        floats exponential[SEEN];
        UNROLL for (int i = 0; i < SEEN; i++) exponential[i] = vexp2f(rate.whole * a[i].whole);
        RoughSums all = {.product = 1 + (floats){0}}, first = all;
        ADD_TERM(first, a[0].whole, exponential[0]);
        UNROLL for (int i = 0; i < SEEN; i++) ADD_TERM(all, a[i].whole, exponential[i]);
        flags far = {0};
        for (int h = 0; h < 2; h++)
            far |= advance(&fit[h], data[h], half_of(all, h), half_of(first, h)) > ROUGH_TOLERANCE;
        moving = any(far);
    }
}

/* Returns the lanes that converged. */
static flags polish(const doubles a[SEEN], Totals data, Estimates *fit) {
    doubles step = splat(1);
    for (int steps = 0; any(step > TOLERANCE) && steps < MAX_STEPS; steps++) {
        doubles rate = -fit->c, exponential[SEEN];
        UNROLL for (int i = 0; i < SEEN; i++) exponential[i] = vexp(rate * a[i]);
        Sums all = {.product = splat(1)}, first = all;
        ADD_TERM(first, a[0], exponential[0]);
        UNROLL for (int i = 0; i < SEEN; i++) ADD_TERM(all, a[i], exponential[i]);
        step = advance(fit, data, all, first);
    }
    return step <= TOLERANCE;
}

/* Overwrites u with |u|. A replicate without an estimate is NaN throughout. */
static void fit_block(doubles u[2][SEEN], Estimates fit[2]) {
    float_pair rough[SEEN];
    Totals data[2];
    flags has_maximum[2];
    for (int h = 0; h < 2; h++) {
        /* Start at the log-logistic law with the sample's distance from the median to the 95th centile. */
        fit[h].c = log(19) / (u[h][SEEN - 1 - UNITS / 20] - u[h][SEEN - 1 - UNITS / 2]);
        has_maximum[h] = u[h][SEEN - 1] > 0; /* with no value above 1, c runs off to infinity */
        doubles first = u[h][0], total = {0}, absolute = {0};
        UNROLL for (int i = 0; i < SEEN; i++) {
            total += u[h][i];
            absolute += u[h][i] = magnitude(u[h][i]);
            rough[i].half[h] = narrow(u[h][i]);
        }
        data[h] = (Totals){first, total, (absolute - total) / 2};
    }
    approach(rough, data, fit);
    for (int h = 0; h < 2; h++) {
        flags good = polish(u[h], data[h], &fit[h]) & has_maximum[h];
        good &= (fit[h].se_c > 0) & (fit[h].k < 1e5); /* beyond that, the product rounds T away */
        doubles blank = choose(good, splat(0), splat(NAN));
        fit[h].c += blank, fit[h].k += blank, fit[h].se_c += blank, fit[h].se_k += blank;
    }
}

/* x[count][SEEN]: the samples that run_replicates fits. */
void draw_samples(uint64_t seed, int64_t count, double *x) {
    for (int64_t first = 0; first < count; first += WIDTH) {
        doubles u[SEEN];
        draw_logs(seed, first, u);
        for (int lane = 0; lane < WIDTH && first + lane < count; lane++)
            for (int i = 0; i < SEEN; i++) x[(first + lane) * SEEN + i] = exp(u[i][lane]);
    }
}

/* From ascending x[count][SEEN] to out[count][4]: c, k and their standard errors. */
void fit_samples(int64_t count, const double *x, double *out) {
    for (int64_t first = 0; first < count; first += BLOCK) {
        doubles u[2][SEEN];
        Estimates fit[2];
        for (int j = 0; j < BLOCK; j++) {
            const double *row = x + (first + j < count ? first + j : first) * SEEN;
            for (int i = 0; i < SEEN; i++) u[j / WIDTH][i][j % WIDTH] = log(row[i]);
        }
        fit_block(u, fit);
        for (int j = 0; j < BLOCK && first + j < count; j++) {
            Estimates *half = &fit[j / WIDTH];
            double *row = out + (first + j) * 4;
            int lane = j % WIDTH;
            row[0] = half->c[lane], row[1] = half->k[lane];
            row[2] = half->se_c[lane], row[3] = half->se_k[lane];
        }
    }
}

/* out[3]: the number of replicates with an estimate, the sum of their c, and how many intervals cover. */
void run_replicates(uint64_t seed, int64_t count, int threads, double *out) {
    double fitted = 0, total = 0, covered = 0;
#pragma omp parallel for num_threads(threads) schedule(dynamic, 64) reduction(+ : fitted, total, covered)
    for (int64_t first = 0; first < count; first += BLOCK) {
        doubles u[2][SEEN];
        Estimates fit[2];
        for (int h = 0; h < 2; h++) draw_logs(seed, first + h * WIDTH, u[h]);
        fit_block(u, fit);
        for (int j = 0; j < BLOCK && first + j < count; j++) {
            double c = fit[j / WIDTH].c[j % WIDTH], se = fit[j / WIDTH].se_c[j % WIDTH];
            if (isnan(c)) continue;
            fitted += 1, total += c, covered += fabs(c - TRUE_C) <= WALD_Z * se;
        }
    }
    out[0] = fitted, out[1] = total, out[2] = covered;
}
