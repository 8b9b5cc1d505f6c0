/* The twin of matrix.mach. */

#include "driver/random.h"

typedef struct { f64 *cells; u64 rows, columns; } Matrix;

static f64 storage[3][16384];

static f64 get(Matrix *matrix, u64 row, u64 column) { return matrix->cells[row * matrix->columns + column]; }
static void set(Matrix *matrix, u64 row, u64 column, f64 value) { matrix->cells[row * matrix->columns + column] = value; }

static void fill(Matrix *matrix, Random *random) {
    for (u64 i = 0; i < matrix->rows * matrix->columns; i++) matrix->cells[i] = (f64)(next(random) % 1000) / 1000.0;
}

static void multiply(Matrix *product, Matrix *a, Matrix *b) {
    for (u64 row = 0; row < a->rows; row++) {
        for (u64 column = 0; column < b->columns; column++) {
            f64 sum = 0.0;
            for (u64 k = 0; k < a->columns; k++) sum += get(a, row, k) * get(b, k, column);
            set(product, row, column, sum);
        }
    }
}

static f64 eliminate(Matrix *matrix) {
    f64 trace = 0.0;
    for (u64 pivot = 0; pivot < matrix->rows; pivot++) {
        f64 diagonal = get(matrix, pivot, pivot) + 1000.0;
        for (u64 row = pivot + 1; row < matrix->rows; row++) {
            f64 factor = get(matrix, row, pivot) / diagonal;
            for (u64 column = pivot; column < matrix->columns; column++) {
                set(matrix, row, column, get(matrix, row, column) - factor * get(matrix, pivot, column));
            }
        }
        trace += diagonal;
    }
    return trace;
}

u64 run(u64 seed) {
    Random random = {seed};
    u64 size = 100 + seed % 16;
    Matrix a = {storage[0], size, size}, b = {storage[1], size, size}, product = {storage[2], size, size};
    f64 total = 0.0;
    for (u64 round = 0; round < 200; round++) {
        fill(&a, &random);
        fill(&b, &random);
        multiply(&product, &a, &b);
        total += eliminate(&product);
    }
    return (i64)(total * 1000000.0);
}
