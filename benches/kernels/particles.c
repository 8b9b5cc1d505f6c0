/* The twin of particles.mach. */

#include "driver/random.h"

#define COUNT 200

typedef struct { f64 x, y, z; } Vec3;
typedef struct { Vec3 position, velocity; f64 mass; } Particle;

static Particle particles[COUNT];

static Vec3 add(Vec3 a, Vec3 b) { return (Vec3){a.x + b.x, a.y + b.y, a.z + b.z}; }
static Vec3 subtract(Vec3 a, Vec3 b) { return (Vec3){a.x - b.x, a.y - b.y, a.z - b.z}; }
static Vec3 scale(Vec3 a, f64 factor) { return (Vec3){a.x * factor, a.y * factor, a.z * factor}; }
static f64 dot(Vec3 a, Vec3 b) { return a.x * b.x + a.y * b.y + a.z * b.z; }

static Vec3 cross(Vec3 a, Vec3 b) {
    return (Vec3){a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}

static Vec3 force(Particle on, Particle from) {
    Vec3 apart = subtract(from.position, on.position);
    Vec3 swirl = scale(cross(apart, from.velocity), 0.01);
    return scale(add(apart, swirl), from.mass / (dot(apart, apart) + 0.5));
}

static Particle step(Particle particle, Vec3 pull) {
    particle.velocity = add(scale(particle.velocity, 0.99), scale(pull, 0.001));
    particle.position = add(particle.position, scale(particle.velocity, 0.01));
    if (dot(particle.position, particle.position) > 100.0) particle.velocity = scale(particle.velocity, -0.5);
    return particle;
}

static f64 coordinate(Random *random) { return (f64)(next(random) % 2000) / 200.0 - 5.0; }

u64 run(u64 seed) {
    Random random = {seed};
    for (u64 i = 0; i < COUNT; i++) {
        particles[i].position.x = coordinate(&random);
        particles[i].position.y = coordinate(&random);
        particles[i].position.z = coordinate(&random);
        particles[i].mass = coordinate(&random) + 6.0;
    }
    Vec3 total = {0};
    for (u64 round = 0; round < 1200; round++) {
        for (u64 i = 0; i < COUNT; i++) {
            Vec3 pull = {0};
            for (u64 j = 0; j < COUNT; j++) pull = add(pull, force(particles[i], particles[j]));
            particles[i] = step(particles[i], pull);
            total = add(total, particles[i].position);
        }
    }
    return (i64)(dot(total, total) * 1000.0);
}
