// SPDX-License-Identifier: GPL-3.0-only
pragma solidity 0.8.39;

import {FileBounty} from "./FileBounty.sol";

/// @notice Deploys FileBounty through CREATE2, whose address commits to the constructor's code.
/// @dev Runtime code alone proves too little: a forged constructor could leave the same code behind with balances of
/// its own in storage. A client rules that out by recomputing the address from `launcher()` and `token()`.
contract Launcher {
    address public immutable fileBounty;

    constructor(address token) {
        fileBounty = address(new FileBounty{salt: 0}(token));
    }
}
