// SPDX-License-Identifier: GPL-3.0-only
pragma solidity 0.8.39;

import {SafeTransferLib} from "solady/utils/SafeTransferLib.sol";
import {IFileBounty} from "../interfaces/IFileBounty.sol";

/// @notice Moves an ERC-20, or the chain's own currency where `token` is zero.
library Currency {
    /// @dev Enough for a smart wallet, and little enough that a hostile buyer cannot make the seller's moves dear.
    uint256 private constant NATIVE_PUSH_GAS = 30_000;
    /// @dev Enough for a token behind a proxy that consults a blocklist.
    uint256 private constant TOKEN_PUSH_GAS = 150_000;

    /// @notice Takes exactly `amount` from the caller.
    function collect(address token, uint256 amount) internal {
        uint256 value = token == address(0) ? amount : 0;
        if (msg.value != value) revert IFileBounty.WrongValue(value);
        if (token == address(0) || amount == 0) return;

        uint256 before = SafeTransferLib.balanceOf(token, address(this));
        SafeTransferLib.safeTransferFrom(token, msg.sender, address(this), amount);
        uint256 received = SafeTransferLib.balanceOf(token, address(this)) - before;
        if (received != amount) revert IFileBounty.InexactTransfer(amount, received);
    }

    function send(address token, address to, uint256 amount) internal {
        if (token == address(0)) SafeTransferLib.safeTransferETH(to, amount);
        else SafeTransferLib.safeTransfer(token, to, amount);
    }

    /// @notice Sends with bounded gas, and copies at most a word of what comes back.
    function trySend(address token, address to, uint256 amount) internal returns (bool sent) {
        if (token == address(0)) return SafeTransferLib.trySafeTransferETH(to, amount, NATIVE_PUSH_GAS);

        bytes memory data = abi.encodeWithSignature("transfer(address,uint256)", to, amount);
        assembly ("memory-safe") {
            sent := call(TOKEN_PUSH_GAS, token, 0, add(data, 0x20), mload(data), 0, 0x20)
            if returndatasize() {
                sent := and(sent, and(gt(returndatasize(), 0x1f), eq(mload(0), 1)))
            }
        }
    }

    function balanceOf(address token, address owner) internal view returns (uint256) {
        return token == address(0) ? owner.balance : SafeTransferLib.balanceOf(token, owner);
    }
}
