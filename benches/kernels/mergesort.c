/* The twin of mergesort.mach. */

#include "driver/random.h"

#define COUNT 20000

typedef struct { u32 customer, day; i64 amount; u64 id; } Order;

static Order orders[COUNT], spare[COUNT];

static u8 by_customer(Order *a, Order *b) {
    if (a->customer != b->customer) return a->customer < b->customer;
    return a->day < b->day;
}

static u8 by_amount(Order *a, Order *b) { return a->amount > b->amount; }

static void sort(Order *items, Order *scratch, u64 count, u8 (*before)(Order *, Order *)) {
    if (count < 2) return;
    u64 half = count / 2;
    sort(items, scratch, half, before);
    sort(&items[half], scratch, count - half, before);
    for (u64 i = 0; i < half; i++) scratch[i] = items[i];
    for (u64 left = 0, right = half, i = 0; left < half; i++) {
        if (right < count && before(&items[right], &scratch[left])) items[i] = items[right++];
        else items[i] = scratch[left++];
    }
}

u64 run(u64 seed) {
    Random random = {seed};
    u64 sum = 0;
    for (u64 round = 0; round < 40; round++) {
        for (u64 i = 0; i < COUNT; i++) {
            u64 bits = next(&random);
            orders[i] = (Order){bits % 500, bits >> 23, next(&random), i};
        }
        sort(orders, spare, COUNT, by_amount);
        sort(orders, spare, COUNT, by_customer);
        for (u64 i = 0; i < COUNT; i++) sum = sum * 31 + orders[i].id;
    }
    return sum;
}
