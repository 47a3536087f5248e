// SPDX-License-Identifier: GPL-3.0-only
pragma solidity 0.8.39;

/// @notice SHA-256's compression function (FIPS 180-4, section 6.2.2), which the precompile does not expose.
library Sha256 {
    bytes private constant ROUND_CONSTANTS = hex"428a2f9871374491b5c0fbcfe9b5dba53956c25b59f111f1923f82a4ab1c5ed5"
        hex"d807aa9812835b01243185be550c7dc372be5d7480deb1fe9bdc06a7c19bf174"
        hex"e49b69c1efbe47860fc19dc6240ca1cc2de92c6f4a7484aa5cb0a9dc76f988da"
        hex"983e5152a831c66db00327c8bf597fc7c6e00bf3d5a7914706ca635114292967"
        hex"27b70a852e1b21384d2c6dfc53380d13650a7354766a0abb81c2c92e92722c85"
        hex"a2bfe8a1a81a664bc24b8b70c76c51a3d192e819d6990624f40e3585106aa070"
        hex"19a4c1161e376c082748774c34b0bcb5391c0cb34ed8aa4a5b9cca4f682e6ff3"
        hex"748f82ee78a5636f84c878148cc7020890befffaa4506cebbef9a3f7c67178f2";

    /// @param witness A state (32 bytes) and the block to fold into it (64 bytes). The caller checks the length.
    /// @dev Multiplying a word by 2^32 + 1 puts it beside a copy of itself, which turns a shift into a rotation. Bits
    /// above the lowest 32 are left to pile up, and cut off only when a word is stored.
    function compress(bytes calldata witness) internal pure returns (bytes32 state) {
        bytes memory constants = ROUND_CONSTANTS;
        assembly ("memory-safe") {
            // The message schedule: 64 slots.
            let w := mload(0x40)
            for { let t := 0 } lt(t, 16) { t := add(t, 1) } {
                mstore(add(w, shl(5, t)), shr(224, calldataload(add(add(witness.offset, 32), shl(2, t)))))
            }
            for { let p := add(w, 0x200) } lt(p, add(w, 0x800)) { p := add(p, 0x20) } {
                let x := mload(sub(p, 0x1e0))
                let twice := mul(x, 0x100000001)
                let sum := xor(xor(shr(7, twice), shr(18, twice)), shr(3, x))
                x := mload(sub(p, 0x40))
                twice := mul(x, 0x100000001)
                sum := add(sum, xor(xor(shr(17, twice), shr(19, twice)), shr(10, x)))
                mstore(p, and(add(sum, add(mload(sub(p, 0x200)), mload(sub(p, 0xe0)))), 0xffffffff))
            }

            // The working variables a to h are the eight slots from `v`. A round moves `v` down one slot, which
            // renames them all, and writes the new a and e.
            let v := add(w, 0x1000)
            let start := calldataload(witness.offset)
            for { let i := 0 } lt(i, 0x100) { i := add(i, 0x20) } { mstore(add(v, i), shr(224, shl(i, start))) }
            for { let t := 0 } lt(t, 64) { t := add(t, 1) } {
                let x := mload(add(v, 0x80))
                let twice := mul(x, 0x100000001)
                let t1 := xor(and(x, mload(add(v, 0xa0))), and(not(x), mload(add(v, 0xc0))))
                t1 := add(t1, xor(xor(shr(6, twice), shr(11, twice)), shr(25, twice)))
                t1 := add(t1, add(mload(add(v, 0xe0)), mload(add(w, shl(5, t)))))
                t1 := add(t1, mload(add(add(constants, 4), shl(2, t))))
                mstore(add(v, 0x60), and(add(mload(add(v, 0x60)), t1), 0xffffffff))

                x := mload(v)
                twice := mul(x, 0x100000001)
                let b := mload(add(v, 0x20))
                let t2 := or(and(x, b), and(mload(add(v, 0x40)), or(x, b)))
                t2 := add(t2, xor(xor(shr(2, twice), shr(13, twice)), shr(22, twice)))
                v := sub(v, 0x20)
                mstore(v, and(add(t1, t2), 0xffffffff))
            }

            for { let i := 0 } lt(i, 0x100) { i := add(i, 0x20) } {
                state := or(shl(32, state), and(add(mload(add(v, i)), shr(sub(224, i), start)), 0xffffffff))
            }
        }
    }
}
