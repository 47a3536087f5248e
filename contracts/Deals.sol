// SPDX-License-Identifier: GPL-3.0-only
pragma solidity 0.8.39;

import {EIP712} from "solady/utils/EIP712.sol";
import {Bounties} from "./Bounties.sol";
import {Ack, Deal, DealState, Lot, LotState, Phase, Release} from "./interfaces/Types.sol";
import {Bls} from "./libraries/Bls.sol";
import {Currency} from "./libraries/Currency.sol";
import {Ecdsa} from "./libraries/Ecdsa.sol";
import {Hashes} from "./libraries/Hashes.sol";
import {Payouts} from "./libraries/Payouts.sol";

/// @notice The honest trade: opening a deal, and settling its lots.
abstract contract Deals is Bounties, EIP712 {
    /// @dev All that an undisputed deal stores: one slot, with four bits of `phases` per lot.
    struct Record {
        uint128 phases;
        uint64 openedInBlock;
        uint8 lotCount;
    }

    struct Dispute {
        uint40 deadline;
        uint96 owed;
        bytes32 frontier;
    }

    uint256 private constant MAX_LOTS = 32;
    uint256 private constant MAX_TIMEOUT = 30 days;

    mapping(bytes32 id => Record) private _records;
    mapping(bytes32 id => mapping(uint256 lot => Dispute)) internal _disputes;

    function open(Deal calldata deal, bytes calldata signature) external payable nonReentrant {
        (,, uint256 escrow) = _open(deal, signature);
        Currency.collect(token, escrow);
    }

    function openFromBounty(uint256 bountyId, Deal calldata deal, bytes calldata signature) external nonReentrant {
        (bytes32 id, uint256 price, uint256 escrow) = _open(deal, signature);
        _fill(bountyId, id, price, escrow);
    }

    function settle(Deal calldata deal, Release[] calldata releases) external nonReentrant {
        _requireActsFor(deal.buyer);
        bytes32 id = dealId(deal);

        uint256 toBuyer;
        for (uint256 i; i < releases.length; ++i) {
            // Sums of a few 96-bit amounts cannot overflow.
            unchecked {
                toBuyer += _release(deal, id, releases[i]);
            }
        }
        emit Released(id);

        _pay(deal.buyer, toBuyer);
    }

    function claim(Deal calldata deal, uint8 lot, Ack calldata finalAck) external nonReentrant {
        bytes32 id = dealId(deal);
        Phase phase = _phase(id, lot);
        Lot calldata terms = deal.lots[lot];
        _requireActsFor(terms.seller);
        if (phase >= Phase.Challenged) revert WrongPhase(phase);
        if (_claimedByBuyer(deal, id, lot, finalAck) != terms.price) revert NotFinalAck(terms.price);

        _resolve(deal, id, lot, Phase.Settled, terms.price);
    }

    function deals(bytes32[] calldata ids) external view returns (DealState[] memory states) {
        states = new DealState[](ids.length);
        for (uint256 i; i < ids.length; ++i) {
            bytes32 id = ids[i];
            LotState[] memory lots = new LotState[](_records[id].lotCount);
            for (uint256 lot; lot < lots.length; ++lot) {
                Dispute storage dispute = _disputes[id][lot];
                lots[lot] = LotState(_phase(id, lot), dispute.deadline, dispute.owed, dispute.frontier);
            }
            states[i] = DealState(_records[id].openedInBlock, lots);
        }
    }

    function dealId(Deal calldata deal) public view returns (bytes32) {
        return _hashTypedData(Hashes.ofDeal(deal));
    }

    /// @dev Closes one live lot, and pays both parties.
    function _resolve(Deal calldata deal, bytes32 id, uint8 lot, Phase outcome, uint256 owed) internal {
        uint256 toBuyer = _close(id, lot, deal.lots[lot], outcome, deal.reserve, owed);
        emit Closed(id, lot, outcome);

        _pay(deal.buyer, toBuyer);
    }

    function _setPhase(bytes32 id, uint256 lot, Phase phase) internal {
        Record storage record = _records[id];
        uint256 shift = lot << 2;
        record.phases = uint128((record.phases & ~(0xf << shift)) | (uint256(phase) << shift));
    }

    /// @dev Reverts unless the deal was opened and has this lot.
    function _phase(bytes32 id, uint256 lot) internal view returns (Phase) {
        Record storage record = _records[id];
        (uint256 phases, uint256 lotCount) = (record.phases, record.lotCount);
        if (lotCount == 0) revert UnknownDeal(id);
        if (lot >= lotCount) revert UnknownLot(lotCount);
        return Phase((phases >> (lot << 2)) & 0xf);
    }

    /// @dev What the buyer admits to owing: by `ack` or, if that is unsigned, by having finished the lot.
    function _claimedByBuyer(Deal calldata deal, bytes32 id, uint8 lot, Ack calldata ack)
        internal
        view
        returns (uint96)
    {
        if (ack.signature.length > 0) return _acknowledged(deal, id, lot, ack);
        Phase phase = _phase(id, lot);
        if (phase != Phase.Finished) revert WrongPhase(phase);
        return deal.lots[lot].price;
    }

    /// @dev Checks an ack, and returns what it owes.
    function _acknowledged(Deal calldata deal, bytes32 id, uint8 lot, Ack calldata ack)
        internal
        view
        returns (uint96 owed)
    {
        owed = ack.owed;
        uint96 price = deal.lots[lot].price;
        if (owed > price) revert OwedAbovePrice(price);
        _requireSigned(deal.buyer, _hashTypedData(Hashes.ofAck(id, lot, owed, ack.state)), ack.signature);
    }

    function _domainNameAndVersion() internal pure override returns (string memory, string memory) {
        return ("FileBounty", "1");
    }

    /// @dev Does all of an opening but take the buyer's money, which is `escrow`: the prices and its deposits.
    function _open(Deal calldata deal, bytes calldata signature)
        private
        returns (bytes32 id, uint256 price, uint256 escrow)
    {
        Lot[] calldata lots = deal.lots;
        if (msg.sender != deal.buyer) revert Unauthorized(deal.buyer);
        if (lots.length == 0 || lots.length > MAX_LOTS) revert BadLotCount(MAX_LOTS);
        if (deal.timeout == 0 || deal.timeout > MAX_TIMEOUT) revert BadTimeout(MAX_TIMEOUT);
        if (block.timestamp > deal.expiry) revert Expired(deal.expiry);
        id = dealId(deal);
        if (_records[id].lotCount > 0) revert AlreadyOpened(id);

        // Locking comes first because it proves that every seller has a key.
        (price, escrow) = _lockDeposits(lots, deal.reserve);
        if (lots.length == 1) _requireSigned(lots[0].seller, id, signature);
        else if (!Bls.hasSigned(_jointKey(lots), id, signature)) revert BadAggregateSignature();

        _records[id] = Record({phases: 0, openedInBlock: uint64(block.number), lotCount: uint8(lots.length)});
        emit Opened(id, msg.sender);
    }

    function _lockDeposits(Lot[] calldata lots, uint256 reserve) private returns (uint256 prices, uint256 escrow) {
        for (uint256 i; i < lots.length; ++i) {
            Lot calldata lot = lots[i];
            (uint256 price, uint256 buyerDeposit, uint96 sellerDeposit) =
                (lot.price, lot.buyerDeposit, lot.sellerDeposit);
            if (price == 0) revert ZeroPrice();
            // Sums of a few 96-bit amounts cannot overflow.
            unchecked {
                uint256 least = price + reserve;
                if (buyerDeposit < least || sellerDeposit < least) revert DepositTooSmall(i, least);
                prices += price;
                escrow += price + buyerDeposit;
            }
            _lock(lot.seller, sellerDeposit);
        }
    }

    function _lock(address seller, uint96 amount) private {
        Balance storage balance = _balances[seller];
        (uint120 free, uint120 locked, bool hasKey) = (balance.free, balance.locked, balance.hasKey);
        if (!hasKey) revert NotJoined(seller);
        if (free < amount) revert InsufficientCollateral(seller, free, amount);
        unchecked {
            (balance.free, balance.locked) = (free - amount, locked + amount);
        }
    }

    /// @dev Unchecked here and in `_lock`, so that both fields are written at once. Balances are assumed to fit.
    function _unlock(address seller, uint96 amount, uint256 payout) private {
        Balance storage balance = _balances[seller];
        unchecked {
            (balance.free, balance.locked) = (balance.free + uint120(payout), balance.locked - amount);
        }
    }

    /// @dev Closes a live lot and credits its seller. The caller pays the buyer.
    function _close(bytes32 id, uint8 lot, Lot calldata terms, Phase outcome, uint256 reserve, uint256 owed)
        private
        returns (uint256 toBuyer)
    {
        uint256 toSeller;
        (toBuyer, toSeller) = Payouts.split(terms, outcome, reserve, owed);

        _setPhase(id, lot, outcome);
        _unlock(terms.seller, terms.sellerDeposit, toSeller);
    }

    /// @dev Closes a lot by its seller's release, and returns the buyer's share. A lot that is already closed is
    /// skipped, or one seller that claims first would make the settlement of all the others revert.
    function _release(Deal calldata deal, bytes32 id, Release calldata release) private returns (uint256) {
        (uint8 lot, uint96 owed) = (release.lot, release.owed);
        Phase phase = _phase(id, lot);
        if (phase >= Phase.Settled) return 0;

        Lot calldata terms = deal.lots[lot];
        _requireSigned(terms.seller, _hashTypedData(Hashes.ofRelease(id, lot, owed)), release.signature);
        if (owed == terms.price) return _close(id, lot, terms, Phase.Settled, 0, owed);

        if (owed > terms.price) revert OwedAbovePrice(terms.price);
        if (msg.sender != deal.buyer) revert Unauthorized(deal.buyer);
        // During a dispute, "call it off or we both burn" would be a credible threat.
        if (phase != Phase.Open) revert WrongPhase(phase);
        _disputes[id][lot].owed = owed;
        return _close(id, lot, terms, Phase.CalledOff, 0, owed);
    }

    /// @dev The sum of the sellers' keys, who must be distinct.
    function _jointKey(Lot[] calldata lots) private view returns (bytes memory key) {
        // One bit per last byte of an address. Only a seller whose bit is already set can be a repeat.
        uint256 seen;
        for (uint256 i; i < lots.length; ++i) {
            address seller = lots[i].seller;
            uint256 bit = 1 << uint8(uint160(seller));
            if (seen & bit != 0) {
                for (uint256 j; j < i; ++j) {
                    if (lots[j].seller == seller) revert DuplicateSeller(seller);
                }
            }
            seen |= bit;
            key = i == 0 ? _keyOf(seller) : Bls.addKeys(key, _keyOf(seller));
        }
    }

    function _requireSigned(address signer, bytes32 digest, bytes calldata signature) private view {
        if (!Ecdsa.hasSigned(signer, digest, signature)) revert BadSignature(signer);
    }
}
