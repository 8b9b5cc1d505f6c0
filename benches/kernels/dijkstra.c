/* The twin of dijkstra.mach. */

#include "driver/random.h"

#define SIDE 200
#define CELLS (SIDE * SIDE)

typedef struct { u32 x, y; } Point;
typedef struct { u64 rank; Point item; } Ranked;
typedef struct { Ranked *items; u64 length; } Vector;
typedef struct { Vector entries; } Heap;

static u8 costs[CELLS];
static u64 distances[CELLS];
static Ranked storage[4 * CELLS];

static void append(Vector *vector, Ranked item) {
    vector->items[vector->length] = item;
    vector->length++;
}

static Ranked take_last(Vector *vector) { return vector->items[--vector->length]; }

static void push(Heap *heap, u64 rank, Point item) {
    Ranked entry = {rank, item};
    u64 at = heap->entries.length;
    append(&heap->entries, entry);
    Ranked *items = heap->entries.items;
    for (; at > 0 && items[(at - 1) / 2].rank > rank; at = (at - 1) / 2) items[at] = items[(at - 1) / 2];
    items[at] = entry;
}

static Ranked pop(Heap *heap) {
    Ranked *items = heap->entries.items;
    Ranked first = items[0];
    Ranked last = take_last(&heap->entries);
    u64 at = 0;
    while (2 * at + 1 < heap->entries.length) {
        u64 child = 2 * at + 1;
        if (child + 1 < heap->entries.length && items[child + 1].rank < items[child].rank) child++;
        if (items[child].rank >= last.rank) break;
        items[at] = items[child];
        at = child;
    }
    items[at] = last;
    return first;
}

static void relax(Heap *heap, u64 distance, Point point) {
    if (point.x >= SIDE || point.y >= SIDE) return;
    u32 cell = point.y * SIDE + point.x;
    u64 further = distance + costs[cell];
    if (further < distances[cell]) {
        distances[cell] = further;
        push(heap, further, point);
    }
}

u64 run(u64 seed) {
    Random random = {seed};
    u64 sum = 0;
    for (u32 round = 0; round < 60; round++) {
        for (u32 i = 0; i < CELLS; i++) { costs[i] = next(&random) | 1; distances[i] = (u64)1 << 60; }
        Heap heap = {{storage, 0}};
        relax(&heap, 0, (Point){round, round});
        while (heap.entries.length > 0) {
            Ranked nearest = pop(&heap);
            Point at = nearest.item;
            relax(&heap, nearest.rank, (Point){at.x + 1, at.y});
            relax(&heap, nearest.rank, (Point){at.x - 1, at.y});
            relax(&heap, nearest.rank, (Point){at.x, at.y + 1});
            relax(&heap, nearest.rank, (Point){at.x, at.y - 1});
        }
        sum = sum * 31 + distances[CELLS - 1];
    }
    return sum;
}
