// SPDX-License-Identifier: GPL-3.0-only
pragma solidity 0.8.39;

import {Lot, Phase} from "../interfaces/Types.sol";

/// @notice The payout table. What neither party gets is burnt.
library Payouts {
    /// @dev Needs `owed` to be at most the price, and each deposit to be at least the reserve.
    function split(Lot calldata lot, Phase outcome, uint256 reserve, uint256 owed)
        internal
        pure
        returns (uint256 toBuyer, uint256 toSeller)
    {
        // Sums of a few 96-bit amounts cannot overflow.
        unchecked {
            uint256 unpaid = lot.price - owed;
            if (outcome <= Phase.CalledOff) return (lot.buyerDeposit + unpaid, lot.sellerDeposit + owed);
            if (outcome == Phase.Contested) return (unpaid + reserve, owed + reserve);
            if (outcome == Phase.Refuted) return (lot.buyerDeposit + unpaid + reserve, owed);
            if (outcome == Phase.SellerSilent) return (reserve + lot.buyerDeposit + lot.price, 0);
            return (0, uint256(lot.price) + lot.buyerDeposit + lot.sellerDeposit);
        }
    }
}
