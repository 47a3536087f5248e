// SPDX-License-Identifier: GPL-3.0-only
pragma solidity 0.8.39;

/// @notice BLS signatures on BLS12-381 through EIP-2537: the IETF's proof-of-possession scheme, with keys in G2
/// (256 bytes) and signatures in G1 (128 bytes).
library Bls {
    bytes internal constant SIGNATURE_TAG = "BLS_SIG_BLS12381G1_XMD:SHA-256_SSWU_RO_POP_";
    bytes internal constant POSSESSION_TAG = "BLS_POP_BLS12381G1_XMD:SHA-256_SSWU_RO_POP_";

    uint256 private constant G1_SIZE = 128;
    uint256 private constant G2_SIZE = 256;

    address private constant MODEXP = address(0x05);
    address private constant G1_ADD = address(0x0b);
    address private constant G2_ADD = address(0x0d);
    address private constant PAIRING = address(0x0f);
    address private constant MAP_TO_G1 = address(0x10);

    bytes private constant FIELD_ORDER = hex"000000000000000000000000000000001a0111ea397fe69a4b1ba7b6434bacd7"
        hex"64774b84f38512bf6730d2a0f6b0f6241eabfffeb153ffffb9feffffffffaaab";
    bytes internal constant NEGATED_G2_GENERATOR = hex"00000000000000000000000000000000024aa2b2f08f0a91260805272dc51051"
        hex"c6e47ad4fa403b02b4510b647ae3d1770bac0326a805bbefd48056c8c121bdb8"
        hex"0000000000000000000000000000000013e02b6052719f607dacd3a088274f65"
        hex"596bd0d09920b61ab5da61bbdc7f5049334cf11213945d57e5ac7d055d042b7e"
        hex"000000000000000000000000000000000d1b3cc2c7027888be51d9ef691d77bc"
        hex"b679afda66c73f17f9ee3837a55024f78c71363275a75d75d86bab79f74782aa"
        hex"0000000000000000000000000000000013fa4d4a0ad8b1ce186ed5061789213d"
        hex"993923066dddaf1040bc3ff59f825c78df74f2d75467e25e0f55f8a00fa030ed";

    /// @notice The chain lacks this precompile, or it ran out of gas.
    error PrecompileFailed(address precompile);

    /// @dev The proof covers the owner. The IETF's covers the key alone, so anyone could copy it and appear to sign
    /// whatever the key's real holder signs.
    function isPossessedBy(bytes calldata key, address owner, bytes calldata proof) internal view returns (bool) {
        return _verify(key, hashToG1(abi.encodePacked(key, owner), POSSESSION_TAG), proof);
    }

    /// @param key A key whose possession was proved, or a sum of such keys.
    function hasSigned(bytes memory key, bytes32 message, bytes calldata signature) internal view returns (bool) {
        return _verify(key, hashToG1(abi.encodePacked(message), SIGNATURE_TAG), signature);
    }

    function addKeys(bytes memory a, bytes memory b) internal view returns (bytes memory) {
        return _call(G2_ADD, bytes.concat(a, b), G2_SIZE);
    }

    /// @notice RFC 9380's BLS12381G1_XMD:SHA-256_SSWU_RO_.
    function hashToG1(bytes memory message, bytes memory tag) internal view returns (bytes memory) {
        bytes memory suffix = abi.encodePacked(tag, uint8(tag.length));
        bytes32 b0 = sha256(abi.encodePacked(uint256(0), uint256(0), message, uint16(128), uint8(0), suffix));
        bytes32 b1 = _expand(b0, 1, suffix);
        bytes32 b2 = _expand(b0 ^ b1, 2, suffix);
        bytes32 b3 = _expand(b0 ^ b2, 3, suffix);
        bytes32 b4 = _expand(b0 ^ b3, 4, suffix);
        // The precompile clears each point's cofactor, which comes to the same as clearing their sum's.
        return _call(G1_ADD, bytes.concat(_mapToG1(b1, b2), _mapToG1(b3, b4)), G1_SIZE);
    }

    /// @dev The pairing fails on a point that is off the curve or outside the subgroup. It accepts infinity, which
    /// is all zeros and would sign anything.
    function _verify(bytes memory key, bytes memory point, bytes calldata signature) private view returns (bool) {
        if (key.length != G2_SIZE || signature.length != G1_SIZE) return false;
        if (keccak256(key) == keccak256(new bytes(G2_SIZE))) return false;
        (bool ok, bytes memory result) = PAIRING.staticcall(bytes.concat(signature, NEGATED_G2_GENERATOR, point, key));
        return ok && uint256(bytes32(result)) == 1;
    }

    function _expand(bytes32 previous, uint8 index, bytes memory suffix) private pure returns (bytes32) {
        return sha256(abi.encodePacked(previous, index, suffix));
    }

    /// @dev Raising 64 bytes to the first power reduces them into the field.
    function _mapToG1(bytes32 high, bytes32 low) private view returns (bytes memory) {
        bytes memory power = abi.encodePacked(uint256(64), uint256(1), uint256(64), high, low, uint8(1), FIELD_ORDER);
        return _call(MAP_TO_G1, _call(MODEXP, power, 64), G1_SIZE);
    }

    /// @dev A missing precompile reports success and returns nothing, so the size is checked too.
    function _call(address precompile, bytes memory input, uint256 size) private view returns (bytes memory output) {
        bool ok;
        (ok, output) = precompile.staticcall(input);
        if (!ok || output.length != size) revert PrecompileFailed(precompile);
    }
}
