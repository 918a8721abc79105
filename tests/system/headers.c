/* Uses every header that cgx has, without Python. test_headers.py runs it in each form of the
 * packs, and `make cross` compiles it for Windows. It prints what must not depend on the form.
 */
#include <inttypes.h>
#include <stdio.h>

#include "_support/clock.h"
#include "_support/cpu.h"
#include "_vectors/parallel.h"
#include "problems/_sweep.h"
#include "problems/_vector_math.h"

#define CHECK(condition) \
    if (!(condition)) fprintf(stderr, "line %d: %s\n", __LINE__, #condition), exit(1)

enum { LONGEST = 108, TASKS = 1000 };

static double first(cgx_pack v) { return CGX_LANE(v, 0); }

static void check_lanes(void) {
    const double a[8] = {1, 2, 3, NAN, 1, -0.0, -INFINITY, INFINITY};
    const double b[8] = {2, 2, 2, 1, NAN, 0.0, 0, INFINITY};
    const double less[8] = {7, 9, 9, 9, 9, 9, 7, 9}, equal[8] = {9, 7, 9, 9, 9, 7, 9, 7};
    const double larger[8] = {2, 2, 3, 1, NAN, 0.0, 0, INFINITY};
    const double smaller[8] = {1, 2, 2, 1, NAN, 0.0, -INFINITY, INFINITY};
    const double *expected[4] = {less, equal, larger, smaller};
    double found[4][8];
    for (int i = 0; i < 8; i += CGX_WIDTH) {
        cgx_pack u = cgx_read(a + i, 8 - i), v = cgx_read(b + i, 8 - i);
        cgx_write(found[0] + i, 8 - i, cgx_where_less(u, v, cgx_splat(7), cgx_splat(9)));
        cgx_write(found[1] + i, 8 - i, cgx_where_equal(u, v, cgx_splat(7), cgx_splat(9)));
        cgx_write(found[2] + i, 8 - i, cgx_max(u, v));
        cgx_write(found[3] + i, 8 - i, cgx_min(u, v));
    }
    for (int k = 0; k < 4; k++) CHECK(memcmp(found[k], expected[k], sizeof found[k]) == 0);

    float narrow[8] = {5, 5, 5, 5, 5, 5, 5, 5};
    CHECK(first(cgx_store(narrow, 1, cgx_splat(0.1))) == (double)0.1f && narrow[1] == 5);
    float singles[17] = {0, 3};
    cgx_store_singles(singles + 1, 2 * cgx_load_singles(singles + 1) + cgx_no_singles());
    CHECK(singles[0] == 0 && singles[1] == 6);
    CHECK(first(cgx_load(narrow, 0)) == 0 && first(cgx_load(a, -3)) == 0);
    CHECK(first(cgx_with_sign(cgx_abs(cgx_splat(-2)), cgx_splat(-0.0))) == -2);
    CHECK(first(cgx_sqrt(cgx_splat(9))) == 3 && first(cgx_exp(cgx_log(cgx_splat(1)))) == 1);
    CHECK(first(cgx_sin(cgx_splat(0))) == 0 && first(cgx_cos(cgx_splat(0))) == 1);
}

static void print_sweep(int stride, int64_t n) {
    double x[LONGEST], g[LONGEST], given[3] = {0};
    for (int i = 0; i < n; i++) x[i] = 1.0 / (i + 3);
    cgx_sums sums = {0};
    cgx_sweep s = cgx_open(x, g, &(cgx_chunk){n, 0, n, given, &sums});
    cgx_pack a, b, c, d, hash = cgx_splat(0);
    if (stride == 1)
        while (cgx_next_window4(&s, &a, &b, &c, &d))
            cgx_put_window4(&s, a * b + c * d * cgx_index(&s), b, a, d, c);
    if (stride == 2)
        while (cgx_next_linked_pairs(&s, &a, &b, &c, &d))
            cgx_put_linked_pairs(&s, a * b + c * d, b, a, d, c);
    if (stride == 3)
        while (cgx_next_triple(&s, &a, &b, &c)) cgx_put_triple(&s, a * b + c, c, a, b);
    if (stride == 4)
        while (cgx_next_quad(&s, &a, &b, &c, &d)) cgx_put_quad(&s, a * b + c * d, b, a, d, c);
    for (int i = 0; i < n; i++) hash = cgx_hash(hash, cgx_splat(g[i]));
    uint64_t bits[2];
    memcpy(bits, (double[]){sums.f, first(hash)}, sizeof bits);
    printf("%" PRIx64 " %" PRIx64 "\n", bits[0], bits[1]);
}

static void mark(void *marks, int64_t index) { ((int *)marks)[index]++; }

static void check_threads(void) {
    static int marks[TASKS];
    cgx_crew *crew = cgx_hire(3);
    CHECK(cgx_peek(&crew->users) == 3);
    for (int round = 0; round < 200; round++) cgx_share_tasks(mark, marks, TASKS, crew);
    cgx_dismiss(crew);
    cgx_run_tasks(mark, marks, TASKS, 2);
    for (int index = 0; index < TASKS; index++) CHECK(marks[index] == 201);
}

int main(void) {
    double start = cgx_now();
    check_lanes();
    check_threads();
    for (int stride = 1; stride <= 4; stride++)
        for (int64_t n = 12; n <= LONGEST; n += 12) print_sweep(stride, n);
    CHECK(cgx_now() > start && cgx_now() < start + 300);
    printf("avx2 %d, avx512 %d\n", cgx_has_avx2(), cgx_has_avx512());
    return 0;
}
