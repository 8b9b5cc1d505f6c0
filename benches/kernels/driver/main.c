/* The twin of main.mach. */

#include <stdint.h>
#include <stdio.h>

uint64_t run(uint64_t seed);

int main(int argc, char **argv) {
    uint64_t checksum = run(argc);
    return fwrite(&checksum, 8, 1, stdout) != 1;
}
