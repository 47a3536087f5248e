// SPDX-License-Identifier: GPL-3.0-only
pragma solidity 0.8.39;

import {Bounty, Deal, Lot, LotState, Phase} from "../../contracts/interfaces/Types.sol";
import {Rules} from "./support/Rules.sol";
import {vm} from "./support/Vm.sol";

/// @notice Plays at random, and keeps its own books. A move that the rules allow must not revert, and one that they
/// forbid must change nothing.
contract Players is Rules {
    uint256 private constant SELLERS = 3;
    /// @dev Few enough that play reaches deep into each deal.
    uint256 private constant MAX_DEALS = 5;

    bytes[] private _deals;
    uint256 private _burnt;
    uint256 private _bountyEscrow;

    constructor() {
        _launch(address(0), SELLERS);
        open(SELLERS - 1, 1, false);
    }

    function open(uint256 sellers, uint256 seed, bool fromBounty) public {
        if (_deals.length == MAX_DEALS) return;
        Deal memory deal = _newDeal(1 + sellers % SELLERS);
        deal.reserve = uint8(seed);
        for (uint256 i; i < deal.lots.length; ++i) {
            seed = uint256(keccak256(abi.encode(seed)));
            Lot memory lot = deal.lots[i];
            lot.price = 1 + uint96(seed % 5000);
            lot.sellerDeposit = lot.price + deal.reserve + uint8(seed >> 64);
            lot.buyerDeposit = lot.price + deal.reserve + uint8(seed >> 128);
        }
        _deals.push(abi.encode(deal));
        if (!fromBounty) return _send(deal.buyer, _escrow(deal), _opening(deal));

        uint256 id = postBounty(uint16(_escrow(deal) / 2 + 1));
        _bountyEscrow -= market.bounty(id).escrow;
        _send(deal.buyer, 0, abi.encodeCall(market.openFromBounty, (id, deal, _acceptance(deal))));
    }

    /// @dev Tries moves until one is allowed, and checks on the way that the others change nothing.
    function play(uint256 seed) external {
        (Deal memory deal, uint8 lot) = _pick(seed);
        LotState memory state = _state(deal, lot);
        for (uint256 tries; tries < 4; ++tries) {
            Move move = Move(uint256(keccak256(abi.encode(seed, tries))) % MOVES);
            Phase next = _after(move, state.phase, block.timestamp > state.deadline);
            if (next == state.phase) {
                _assertChangesNothing(_mover(move, deal, lot), move, deal, lot);
                continue;
            }
            _make(move, deal, lot);
            _assertPhase(deal, lot, next);
            _burnt += _burn(next, deal.lots[lot], deal.reserve);
            return;
        }
    }

    /// @dev Even with the parties' own evidence. Only closing is for anyone.
    function meddle(uint256 seed, uint256 move) external {
        (Deal memory deal, uint8 lot) = _pick(seed);
        address otherSeller = vm.addr(1 + (lot + 1) % SELLERS);
        _assertChangesNothing(seed % 2 == 0 ? STRANGER : otherSeller, Move(move % uint256(Move.Close)), deal, lot);
    }

    function wait(uint256 time) external {
        vm.warp(block.timestamp + time % TIMEOUT);
    }

    function moveCollateral(uint256 party, uint8 amount, bool inwards) external {
        address who = _party(party % (SELLERS + 1));
        if (inwards) _send(who, amount, abi.encodeCall(market.deposit, (amount)));
        else if (amount <= market.account(who).free) _send(who, 0, abi.encodeCall(market.withdraw, (amount, STRANGER)));
    }

    function refuseMoney(bool refuses) external {
        vm.etch(vm.addr(BUYER), refuses ? bytes(hex"5f5ffd") : bytes(""));
    }

    function postBounty(uint16 seed) public returns (uint256 id) {
        uint96 price = 1 + uint96(seed % 20_000);
        _bountyEscrow += 2 * price;
        vm.prank(vm.addr(BUYER));
        return market.postBounty{value: 2 * price}(FRONTIER, price, uint40(block.timestamp), "", 2 * price);
    }

    function cancelBounty(uint256 seed) external {
        (Bounty[] memory page, uint256 total) = market.bounties(0, type(uint256).max);
        if (total == 0) return;
        Bounty memory bounty = page[seed % total];
        _bountyEscrow -= bounty.escrow;
        address from = block.timestamp > bounty.expiry ? STRANGER : bounty.poster;
        _send(from, 0, abi.encodeCall(market.cancelBounty, (bounty.id)));
    }

    function assertBooksBalance() external view {
        uint256 held = _burnt + _bountyEscrow;
        uint256[SELLERS + 1] memory locked;
        for (uint256 d; d < _deals.length; ++d) {
            Deal memory deal = abi.decode(_deals[d], (Deal));
            for (uint8 i; i < deal.lots.length; ++i) {
                if (_state(deal, i).phase >= Phase.Settled) continue;
                held += deal.lots[i].price + deal.lots[i].buyerDeposit;
                locked[i + 1] += deal.lots[i].sellerDeposit;
            }
        }
        for (uint256 n; n <= SELLERS; ++n) {
            vm.assertEq(market.account(_party(n)).locked, locked[n], "locked");
            held += market.account(_party(n)).free + locked[n];
        }
        vm.assertEq(address(market).balance, held, "the contract's balance");
    }

    /// @dev With no signature from the other side, and no help from anyone.
    function assertClosesAlone(bool asBuyer) external {
        uint256 snapshot = vm.snapshotState();
        for (uint256 d; d < _deals.length; ++d) {
            Deal memory deal = abi.decode(_deals[d], (Deal));
            for (uint8 i; i < deal.lots.length; ++i) {
                Phase phase = _state(deal, i).phase;
                if (phase >= Phase.Settled) continue;
                if (phase == Phase.Open) _make(asBuyer ? Move.Report : Move.Stall, deal, i);
                vm.warp(block.timestamp + TIMEOUT + 1);
                _send(asBuyer ? deal.buyer : deal.lots[i].seller, 0, _call(Move.Close, deal, i));
                vm.assertTrue(_state(deal, i).phase >= Phase.Settled, "closed");
            }
        }
        vm.revertToStateAndDelete(snapshot);
    }

    function _assertChangesNothing(address from, Move move, Deal memory deal, uint8 lot) private {
        bytes memory before = _observe(deal, lot);
        _try(from, 0, _call(move, deal, lot));
        vm.assertEq(_observe(deal, lot), before, "the state after a forbidden move");
    }

    function _observe(Deal memory deal, uint8 lot) private view returns (bytes memory) {
        uint256 sellers = market.account(deal.lots[lot].seller).free;
        return abi.encode(_state(deal, lot), address(market).balance, market.account(deal.buyer).free, sellers);
    }

    function _pick(uint256 seed) private view returns (Deal memory deal, uint8 lot) {
        seed = uint256(keccak256(abi.encode(seed, block.timestamp)));
        deal = abi.decode(_deals[seed % _deals.length], (Deal));
        lot = uint8((seed >> 128) % deal.lots.length);
    }

    function _party(uint256 n) private pure returns (address) {
        return vm.addr(n == 0 ? BUYER : n);
    }

    function _burn(Phase outcome, Lot memory lot, uint256 reserve) private pure returns (uint256) {
        if (outcome == Phase.Contested) return lot.sellerDeposit + lot.buyerDeposit - 2 * reserve;
        return outcome == Phase.Refuted || outcome == Phase.SellerSilent ? lot.sellerDeposit - reserve : 0;
    }
}

contract InvariantsTest {
    struct FuzzSelector {
        address addr;
        bytes4[] selectors;
    }

    Players private players;

    function setUp() public {
        players = new Players();
    }

    /// @dev `Players` checks after each call that no lot pays twice and that no stranger moves anything.
    function invariant_moneyIsConservedAndEitherPartyCanCloseAlone() public {
        players.assertBooksBalance();
        players.assertClosesAlone(true);
        players.assertClosesAlone(false);
    }

    function targetContracts() public view returns (address[] memory targets) {
        targets = new address[](1);
        targets[0] = address(players);
    }

    function targetSelectors() public view returns (FuzzSelector[] memory targets) {
        bytes4[] memory selectors = new bytes4[](12);
        selectors[0] = Players.open.selector;
        selectors[1] = Players.meddle.selector;
        selectors[2] = Players.wait.selector;
        selectors[3] = Players.moveCollateral.selector;
        selectors[4] = Players.refuseMoney.selector;
        selectors[5] = Players.postBounty.selector;
        selectors[6] = Players.cancelBounty.selector;
        for (uint256 i = 7; i < selectors.length; ++i) {
            selectors[i] = Players.play.selector;
        }
        targets = new FuzzSelector[](1);
        targets[0] = FuzzSelector(address(players), selectors);
    }
}
