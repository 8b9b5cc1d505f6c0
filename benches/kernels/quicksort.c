/* The twin of quicksort.mach. */

#include "driver/random.h"

#define COUNT 100000

static u32 numbers[COUNT];

static void swap(u32 *a, u32 *b) {
    u32 held = *a;
    *a = *b;
    *b = held;
}

static void insertion_sort(u32 *items, i64 count) {
    for (i64 i = 1; i < count; i++) {
        u32 item = items[i];
        i64 j = i;
        for (; j > 0 && items[j - 1] > item; j--) items[j] = items[j - 1];
        items[j] = item;
    }
}

static void sort(u32 *items, i64 count) {
    while (count > 16) {
        u32 pivot = items[count / 2];
        i64 i = 0, j = count - 1;
        while (i <= j) {
            while (items[i] < pivot) i++;
            while (items[j] > pivot) j--;
            if (i <= j) swap(&items[i++], &items[j--]);
        }
        sort(items, j + 1);
        items += i;
        count -= i;
    }
    insertion_sort(items, count);
}

static u64 lower_bound(u32 *items, u64 count, u32 wanted) {
    u64 low = 0, high = count;
    while (low < high) {
        u64 middle = (low + high) / 2;
        if (items[middle] < wanted) low = middle + 1; else high = middle;
    }
    return low;
}

u64 run(u64 seed) {
    Random random = {seed};
    u64 sum = 0;
    for (u64 round = 0; round < 20; round++) {
        for (i64 i = 0; i < COUNT; i++) numbers[i] = next(&random);
        sort(numbers, COUNT);
        for (i64 i = 0; i < 20000; i++) sum = sum * 31 + lower_bound(numbers, COUNT, next(&random));
    }
    return sum;
}
