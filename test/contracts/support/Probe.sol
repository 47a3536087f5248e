// SPDX-License-Identifier: GPL-3.0-only
pragma solidity 0.8.39;

import {Bls} from "../../../contracts/libraries/Bls.sol";
import {Sha256} from "../../../contracts/libraries/Sha256.sol";

/// @notice Exposes the cryptographic libraries, to compare them with other implementations.
contract Probe {
    function compress(bytes calldata witness) external pure returns (bytes32) {
        return Sha256.compress(witness);
    }

    function hashToG1(bytes calldata message, bytes calldata tag) external view returns (bytes memory) {
        return Bls.hashToG1(message, tag);
    }
}
