pragma circom 2.1.0;

include "circomlib/circuits/bitify.circom";
include "circomlib/circuits/sha256/sha256compression.circom";

// "I know a state and a 64-byte block that SHA-256 compresses to the state (high, low)."
//
// The public signals are, in this order: high, low, binding.
template Witness() {
    // The two 128-bit halves of the target state, read as a big-endian bytes32.
    signal input high;
    signal input low;
    // Names the deal, the lot and the prover's role.
    signal input binding;
    // The witness as big-endian 32-bit words: the state before, and the block between the two states.
    signal input state[8];
    signal input block[16];

    // Sha256compression assumes that it is given bits; Num2Bits enforces that, and so the range of each word.
    // It takes state words with the lowest bit first, but block and output words with the highest bit first.
    component compression = Sha256compression();
    for (var word = 0; word < 8; word++) {
        var bits[32] = Num2Bits(32)(state[word]);
        for (var bit = 0; bit < 32; bit++) compression.hin[32 * word + bit] <== bits[bit];
    }
    for (var word = 0; word < 16; word++) {
        var bits[32] = Num2Bits(32)(block[word]);
        for (var bit = 0; bit < 32; bit++) compression.inp[32 * word + bit] <== bits[31 - bit];
    }

    var halves[2] = [0, 0];
    for (var bit = 0; bit < 256; bit++) halves[bit \ 128] = 2 * halves[bit \ 128] + compression.out[bit];
    high === halves[0];
    low === halves[1];

    // The optimiser keeps a quadratic constraint, so the binding holds whichever tool makes the key.
    signal bindingSquared <== binding * binding;
}

component main {public [high, low, binding]} = Witness();
