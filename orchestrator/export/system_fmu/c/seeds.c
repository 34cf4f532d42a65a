/* Each component's random stream, as the planner's seeds.py derives it: from the SHA-256 of "seed:name".
   The hash is that of FIPS 180-4, whose letters these are. An FMU can count on no library for it. */
#include <stdio.h>
#include <string.h>

#include "system.h"

enum { BLOCK_BYTES = 64, LENGTH_BYTES = 8, ROUNDS = 64, STREAM_BITS = 52 };

/* The first 32 bits of the fractions of the square roots of the first primes. */
static const uint32_t INITIAL_HASH[8] = {
    0x6a09e667, 0xbb67ae85, 0x3c6ef372, 0xa54ff53a, 0x510e527f, 0x9b05688c, 0x1f83d9ab, 0x5be0cd19,
};

/* The same of their cube roots. */
static const uint32_t K[ROUNDS] = {
    0x428a2f98, 0x71374491, 0xb5c0fbcf, 0xe9b5dba5, 0x3956c25b, 0x59f111f1, 0x923f82a4, 0xab1c5ed5,
    0xd807aa98, 0x12835b01, 0x243185be, 0x550c7dc3, 0x72be5d74, 0x80deb1fe, 0x9bdc06a7, 0xc19bf174,
    0xe49b69c1, 0xefbe4786, 0x0fc19dc6, 0x240ca1cc, 0x2de92c6f, 0x4a7484aa, 0x5cb0a9dc, 0x76f988da,
    0x983e5152, 0xa831c66d, 0xb00327c8, 0xbf597fc7, 0xc6e00bf3, 0xd5a79147, 0x06ca6351, 0x14292967,
    0x27b70a85, 0x2e1b2138, 0x4d2c6dfc, 0x53380d13, 0x650a7354, 0x766a0abb, 0x81c2c92e, 0x92722c85,
    0xa2bfe8a1, 0xa81a664b, 0xc24b8b70, 0xc76c51a3, 0xd192e819, 0xd6990624, 0xf40e3585, 0x106aa070,
    0x19a4c116, 0x1e376c08, 0x2748774c, 0x34b0bcb5, 0x391c0cb3, 0x4ed8aa4a, 0x5b9cca4f, 0x682e6ff3,
    0x748f82ee, 0x78a5636f, 0x84c87814, 0x8cc70208, 0x90befffa, 0xa4506ceb, 0xbef9a3f7, 0xc67178f2,
};

typedef struct {
    uint32_t hash[8];
    unsigned char block[BLOCK_BYTES];
    uint64_t length; /* of the message so far, in bytes */
} Sha256;

static uint32_t rotate(uint32_t word, int bits) { return word >> bits | word << (32 - bits); }

static void compress(Sha256 *sha) {
    uint32_t w[ROUNDS] = {0};
    for (int i = 0; i < BLOCK_BYTES; i++) w[i / 4] = w[i / 4] << 8 | sha->block[i];
    for (int t = 16; t < ROUNDS; t++) {
        const uint32_t sigma0 = rotate(w[t - 15], 7) ^ rotate(w[t - 15], 18) ^ w[t - 15] >> 3;
        const uint32_t sigma1 = rotate(w[t - 2], 17) ^ rotate(w[t - 2], 19) ^ w[t - 2] >> 10;
        w[t] = sigma1 + w[t - 7] + sigma0 + w[t - 16];
    }
    enum { A, B, C, D, E, F, G, H };
    uint32_t v[8];
    memcpy(v, sha->hash, sizeof v);
    for (int t = 0; t < ROUNDS; t++) {
        const uint32_t choice = (v[E] & v[F]) ^ (~v[E] & v[G]);
        const uint32_t majority = (v[A] & v[B]) ^ (v[A] & v[C]) ^ (v[B] & v[C]);
        const uint32_t t1 = v[H] + (rotate(v[E], 6) ^ rotate(v[E], 11) ^ rotate(v[E], 25)) + choice + K[t] + w[t];
        const uint32_t t2 = (rotate(v[A], 2) ^ rotate(v[A], 13) ^ rotate(v[A], 22)) + majority;
        memmove(v + B, v + A, 7 * sizeof *v);
        v[E] += t1;
        v[A] = t1 + t2;
    }
    for (int i = 0; i < 8; i++) sha->hash[i] += v[i];
}

static void add_byte(Sha256 *sha, unsigned char byte) {
    sha->block[sha->length % BLOCK_BYTES] = byte;
    sha->length++;
    if (sha->length % BLOCK_BYTES == 0) compress(sha);
}

static void add_text(Sha256 *sha, const char *text) {
    while (*text) add_byte(sha, *text++);
}

static void pad(Sha256 *sha) {
    const uint64_t bits = 8 * sha->length;
    add_byte(sha, 0x80);
    while (sha->length % BLOCK_BYTES != BLOCK_BYTES - LENGTH_BYTES) add_byte(sha, 0);
    for (int shift = 8 * (LENGTH_BYTES - 1); shift >= 0; shift -= 8) add_byte(sha, bits >> shift);
}

int64_t stream_seed(int64_t seed, const char *name) {
    Sha256 sha = {0};
    memcpy(sha.hash, INITIAL_HASH, sizeof sha.hash);
    char prefix[32];
    snprintf(prefix, sizeof prefix, "%lld:", (long long)seed);
    add_text(&sha, prefix);
    add_text(&sha, name);
    pad(&sha);
    const uint64_t first_bits = (uint64_t)sha.hash[0] << 32 | sha.hash[1];
    return (int64_t)(first_bits >> (64 - STREAM_BITS));
}
