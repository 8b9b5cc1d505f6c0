/* The twin of hashmap.mach. */

#include "driver/random.h"

#define CAPACITY 16384

typedef struct { u32 count, largest; u64 total; } Stats;
typedef struct { u8 is_some; Stats value; } Option;
typedef struct { u64 key; Stats value; } Entry;
typedef struct { Entry *entries; u64 mask, length; } Map;

static Entry storage[CAPACITY];

static Option some(Stats value) { return (Option){1, value}; }
static Option none(void) { return (Option){0}; }
static Stats unwrap_or(Option option, Stats otherwise) { return option.is_some ? option.value : otherwise; }

static u64 hash(u64 key) {
    u64 mixed = (key ^ (key >> 33)) * 0x2545f4914f6cdd1d;
    return mixed ^ (mixed >> 29);
}

static Entry *probe(Map *map, u64 key) {
    u64 index = hash(key) & map->mask;
    while (map->entries[index].key != 0 && map->entries[index].key != key) index = (index + 1) & map->mask;
    return &map->entries[index];
}

static Option get(Map *map, u64 key) {
    Entry *entry = probe(map, key);
    return entry->key == 0 ? none() : some(entry->value);
}

static void put(Map *map, u64 key, Stats value) {
    Entry *entry = probe(map, key);
    if (entry->key == 0) map->length++;
    *entry = (Entry){key, value};
}

static void clear(Map *map) {
    for (u64 index = 0; index <= map->mask; index++) map->entries[index].key = 0;
    map->length = 0;
}

static Stats record(Stats stats, u32 sample) {
    if (sample > stats.largest) stats.largest = sample;
    return (Stats){stats.count + 1, stats.largest, stats.total + sample};
}

u64 run(u64 seed) {
    Random random = {seed};
    Map map = {storage, CAPACITY - 1, 0};
    u64 sum = 0;
    for (u64 round = 0; round < 150; round++) {
        clear(&map);
        for (u64 i = 0; i < 50000; i++) {
            u64 key = 1 + next(&random) % 8000;
            Stats stats = unwrap_or(get(&map, key), (Stats){0});
            put(&map, key, record(stats, next(&random)));
        }
        for (u64 i = 1; i < 16000; i++) {
            Option found = get(&map, i);
            if (found.is_some) sum = sum * 31 + found.value.total + (found.value.largest ^ found.value.count);
        }
        sum += map.length;
    }
    return sum;
}
