/* The stream of numpy.random.default_rng, bit for bit. A generator is four words: the high and the low half of its
 * state, and those of its increment. */

/* The upper 64 bits of a product. */
static uint64_t product_high(uint64_t a, uint64_t b)
{
#ifdef __SIZEOF_INT128__
    return (uint64_t)(__extension__(unsigned __int128) a * b >> 64);
#else
    const uint64_t low = (a & 0xffffffff) * (b & 0xffffffff);
    const uint64_t middle = (a >> 32) * (b & 0xffffffff) + (low >> 32);
    const uint64_t other_middle = (a & 0xffffffff) * (b >> 32) + (middle & 0xffffffff);
    return (a >> 32) * (b >> 32) + (middle >> 32) + (other_middle >> 32);
#endif
}

/* 64 bits from PCG64 (O'Neill, 2014): a linear congruential step of 128 bits, folded and rotated. */
static uint64_t draw_bits(uint64_t rng[4])
{
    const uint64_t multiplier_high = UINT64_C(0x2360ed051fc65da4);
    const uint64_t multiplier_low = UINT64_C(0x4385df649fccf645);
    const uint64_t high = rng[0] * multiplier_low + rng[1] * multiplier_high + product_high(rng[1], multiplier_low);
    rng[1] = rng[1] * multiplier_low + rng[3];
    rng[0] = high + rng[2] + (rng[1] < rng[3]);
    const uint64_t folded = rng[0] ^ rng[1];
    const unsigned turn = (unsigned)(rng[0] >> 58);
    return folded >> turn | folded << (-turn & 63);
}

/* One step of the hash of NumPy's SeedSequence, whose key changes at each use. */
static uint32_t hash_word(uint32_t word, uint32_t *key, uint32_t key_factor)
{
    word ^= *key;
    *key *= key_factor;
    word *= *key;
    return word ^ word >> 16;
}

/* As numpy.random.default_rng(seed): SeedSequence spreads the seed over 256 bits, which start PCG64. */
static void seed_generator(uint64_t rng[4], uint64_t seed)
{
    uint32_t pool[4] = {(uint32_t)seed, (uint32_t)(seed >> 32), 0, 0};
    uint32_t key = 0x43b0d7e5;
    for (int i = 0; i < 4; i++) pool[i] = hash_word(pool[i], &key, 0x931e8875);
    for (int source = 0; source < 4; source++) {
        for (int target = 0; target < 4; target++) {
            if (target == source) continue;
            const uint32_t mixed = 0xca01f9dd * pool[target] - 0x4973f715 * hash_word(pool[source], &key, 0x931e8875);
            pool[target] = mixed ^ mixed >> 16;
        }
    }
    uint64_t words[4] = {0};
    key = 0x8b51f9dd;
    for (int i = 0; i < 8; i++) words[i / 2] |= (uint64_t)hash_word(pool[i % 4], &key, 0x58f38ded) << i % 2 * 32;
    rng[2] = words[2] << 1 | words[3] >> 63;
    rng[3] = words[3] << 1 | 1;
    rng[1] = rng[3] + words[1];
    rng[0] = rng[2] + words[0] + (rng[1] < words[1]);
    draw_bits(rng);
}

/* A number from 0 up to, but not including, 1. */
static double draw_uniform(uint64_t rng[4])
{
    return (double)(draw_bits(rng) >> 11) * 0x1p-53;
}

/* The size of a standard normal number that is beyond the ziggurat's lowest layer, by Marsaglia's method. */
static double draw_tail(uint64_t rng[4])
{
    const double edge = 3.6541528853610088;
    const double inverse_of_edge = 0.27366123732975828;
    for (;;) {
        const double x = -inverse_of_edge * log1p(-draw_uniform(rng));
        const double y = -log1p(-draw_uniform(rng));
        if (y + y > x * x) return edge + x;
    }
}

/* A standard normal number, by the ziggurat method (Marsaglia and Tsang, 2000) with NumPy's use of the bits. */
static double draw_normal(uint64_t rng[4])
{
    for (;;) {
        const uint64_t bits = draw_bits(rng);
        const int layer = (int)(bits & 0xff);
        const uint64_t number = bits >> 9 & UINT64_C(0xfffffffffffff);
        const double x = (double)(int64_t)number * ziggurat_widths[layer] * (1 - (int)(bits >> 7 & 2));
        if (number < ziggurat_limits[layer]) return x;
        if (layer == 0) return number >> 8 & 1 ? -draw_tail(rng) : draw_tail(rng);
        const double lowest = ziggurat_densities[layer];
        if ((ziggurat_densities[layer - 1] - lowest) * draw_uniform(rng) + lowest < exp(-0.5 * x * x)) return x;
    }
}
