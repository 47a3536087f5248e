// SPDX-License-Identifier: GPL-3.0-only
pragma solidity 0.8.39;

import {ERC20} from "solady/tokens/ERC20.sol";

/// @notice A well-behaved token with six decimals, which anyone may mint.
contract PlainToken is ERC20 {
    function mint(address to, uint256 amount) external {
        _mint(to, amount);
    }

    function name() public pure override returns (string memory) {
        return "Test Token";
    }

    function symbol() public pure override returns (string memory) {
        return "TEST";
    }

    function decimals() public pure override returns (uint8) {
        return 6;
    }
}

/// @notice Returns nothing from its transfers and approvals, as USDT does.
contract SilentToken is PlainToken {
    function approve(address spender, uint256 amount) public override returns (bool) {
        super.approve(spender, amount);
        _returnNothing();
        return true;
    }

    function transfer(address to, uint256 amount) public override returns (bool) {
        super.transfer(to, amount);
        _returnNothing();
        return true;
    }

    function transferFrom(address from, address to, uint256 amount) public override returns (bool) {
        super.transferFrom(from, to, amount);
        _returnNothing();
        return true;
    }

    function _returnNothing() private view {
        // The condition only hides from the compiler that the callers never return.
        assembly {
            if address() { stop() }
        }
    }
}

/// @notice Burns a hundredth of each transfer.
contract FeeToken is PlainToken {
    function _afterTokenTransfer(address from, address to, uint256 amount) internal override {
        if (from != address(0) && to != address(0)) _burn(to, amount / 100);
    }
}

/// @notice Refuses transfers to and from blocked addresses, as USDC does. Anyone may block.
contract BlocklistToken is PlainToken {
    mapping(address => bool) public blocked;

    error Blocked();

    function setBlocked(address who, bool isBlocked) external {
        blocked[who] = isBlocked;
    }

    function _beforeTokenTransfer(address from, address to, uint256) internal view override {
        if (blocked[from] || blocked[to]) revert Blocked();
    }
}
