// SPDX-License-Identifier: GPL-3.0-only
pragma solidity 0.8.39;

/// @notice ECDSA in exactly one encoding: r, a low s, and a v of 27 or 28. Peers hold each other to the same one.
library Ecdsa {
    uint256 private constant HALF_ORDER = 0x7fffffffffffffffffffffffffffffff5d576e7357a4501ddfe92f46681b20a0;

    function hasSigned(address signer, bytes32 digest, bytes calldata signature) internal view returns (bool valid) {
        assembly ("memory-safe") {
            let s := calldataload(add(signature.offset, 0x20))
            let input := mload(0x40)
            mstore(input, digest)
            mstore(add(input, 0x20), byte(0, calldataload(add(signature.offset, 0x40))))
            mstore(add(input, 0x40), calldataload(signature.offset))
            mstore(add(input, 0x60), s)
            // A recovery that fails returns no data.
            pop(staticcall(gas(), 1, input, 0x80, 0, 0x20))
            valid := and(eq(returndatasize(), 0x20), eq(mload(0), shr(96, shl(96, signer))))
            valid := and(valid, and(eq(signature.length, 65), iszero(gt(s, HALF_ORDER))))
        }
    }
}
