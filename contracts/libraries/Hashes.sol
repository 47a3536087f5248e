// SPDX-License-Identifier: GPL-3.0-only
pragma solidity 0.8.39;

import {EfficientHashLib} from "solady/utils/EfficientHashLib.sol";
import {Deal, Lot} from "../interfaces/Types.sol";

/// @notice The EIP-712 struct hashes of all that the parties sign.
library Hashes {
    bytes32 private constant LOT_TYPE =
        keccak256("Lot(address seller,uint96 price,uint96 sellerDeposit,uint96 buyerDeposit)");
    bytes32 private constant DEAL_TYPE = keccak256(
        "Deal(address buyer,bytes32 content,uint32 timeout,uint40 expiry,uint96 reserve,Lot[] lots)"
        "Lot(address seller,uint96 price,uint96 sellerDeposit,uint96 buyerDeposit)"
    );
    bytes32 private constant ACK_TYPE = keccak256("Ack(bytes32 deal,uint8 lot,uint96 owed,bytes32 state)");
    bytes32 private constant RELEASE_TYPE = keccak256("Release(bytes32 deal,uint8 lot,uint96 owed)");

    function ofDeal(Deal calldata deal) internal pure returns (bytes32) {
        bytes32 lots = _ofLots(deal.lots);
        return keccak256(abi.encode(DEAL_TYPE, deal.buyer, deal.content, deal.timeout, deal.expiry, deal.reserve, lots));
    }

    function ofAck(bytes32 deal, uint8 lot, uint96 owed, bytes32 state) internal pure returns (bytes32) {
        return EfficientHashLib.hash(uint256(ACK_TYPE), uint256(deal), lot, owed, uint256(state));
    }

    function ofRelease(bytes32 deal, uint8 lot, uint96 owed) internal pure returns (bytes32) {
        return EfficientHashLib.hash(uint256(RELEASE_TYPE), uint256(deal), lot, owed);
    }

    /// @dev A lot's four words are hashed as they lie in calldata. Opening reads every field, which reverts on dirty
    /// high bits, so a deal with any never has an id that is in use.
    function _ofLots(Lot[] calldata lots) private pure returns (bytes32 result) {
        bytes32 lotType = LOT_TYPE;
        assembly ("memory-safe") {
            let encoded := mload(0x40)
            let hashes := add(encoded, 0xa0)
            mstore(encoded, lotType)
            for { let i := 0 } lt(i, lots.length) { i := add(i, 1) } {
                calldatacopy(add(encoded, 0x20), add(lots.offset, shl(7, i)), 0x80)
                mstore(add(hashes, shl(5, i)), keccak256(encoded, 0xa0))
            }
            result := keccak256(hashes, shl(5, lots.length))
        }
    }
}
