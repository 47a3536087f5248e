// SPDX-License-Identifier: GPL-3.0-only
pragma solidity 0.8.39;

import {IFileBounty} from "../../contracts/interfaces/IFileBounty.sol";
import {Ack, Deal, Phase, Release} from "../../contracts/interfaces/Types.sol";
import {Rules} from "./support/Rules.sol";
import {vm} from "./support/Vm.sol";

contract MovesTest is Rules {
    function setUp() public {
        _launch(address(0), 3);
    }

    function test_everyMoveInEveryPhase() public {
        for (uint256 i; i <= uint256(type(Phase).max); ++i) {
            Deal memory deal = _reach(Phase(i));
            uint256 deadline = _state(deal, 0).deadline;
            if (deadline > block.timestamp) vm.warp(deadline);
            _tryEveryMove(deal, Phase(i), false);
            vm.warp(block.timestamp + 1);
            _tryEveryMove(deal, Phase(i), true);
        }
    }

    function test_payouts() public {
        _assertPayout(Phase.Settled, 1300, 6000);
        _assertPayout(Phase.CalledOff, 1900, 5400);
        _assertPayout(Phase.Contested, 670, 470);
        _assertPayout(Phase.Refuted, 1970, 400);
        _assertPayout(Phase.SellerSilent, 2370, 0);
        _assertPayout(Phase.BuyerSilent, 0, 7300);
    }

    function test_closingAFinishedLotPaysThePrice() public {
        Deal memory deal = _reach(Phase.Finished);
        _passDeadline(deal, 0);
        _make(Move.Close, deal, 0);
        vm.assertEq(_wallet(deal.buyer), FUNDS - PRICE, "buyer");
        vm.assertEq(market.account(vm.addr(SELLER)).free, COLLATERAL + PRICE, "seller");
    }

    function test_whatWasOwedStaysReadable() public {
        vm.assertEq(_state(_reach(Phase.CalledOff), 0).owed, OWED, "called off");
        vm.assertEq(_state(_reach(Phase.Contested), 0).owed, OWED, "contested");
        vm.assertEq(_state(_reach(Phase.Refuted), 0).owed, OWED, "refuted");
        vm.assertTrue(_state(_reach(Phase.Challenged), 0).frontier == FRONTIER, "frontier");
    }

    function test_refusalsNameTheirBound() public {
        Deal memory deal = _reach(Phase.Stalled);
        uint256 deadline = block.timestamp + TIMEOUT;
        _refused(deal.buyer, 0, _call(Move.CallOff, deal, 0), _wrongPhase(Phase.Stalled));
        _refused(STRANGER, 0, _call(Move.Close, deal, 0), _error(IFileBounty.DeadlineNotPassed.selector, deadline));
        _refused(deal.buyer, 0, abi.encodeCall(market.report, (deal, 1)), _error(IFileBounty.UnknownLot.selector, 1));
        vm.warp(deadline + 1);
        _refused(deal.buyer, 0, _call(Move.Report, deal, 0), _error(IFileBounty.DeadlinePassed.selector, deadline));
    }

    function test_alteredTermsAreAnotherDeal() public {
        Deal memory deal = _open(1);
        deal.lots[0].buyerDeposit += 1;
        bytes memory unknown = _error(IFileBounty.UnknownDeal.selector, uint256(market.dealId(deal)));
        for (uint256 m; m < MOVES; ++m) {
            _refused(_mover(Move(m), deal, 0), 0, _call(Move(m), deal, 0), unknown);
        }
    }

    function test_onlyThePartyOrItsGuardianMoves() public {
        for (uint256 m; m < uint256(Move.Close); ++m) {
            Move move = Move(m);
            Phase from = Phase.Open;
            if (move == Move.AnswerReport) from = Phase.Reported;
            if (move == Move.AnswerChallenge) from = Phase.Challenged;
            Deal memory deal = _reach(from);
            address party = _mover(move, deal, 0);
            address other = party == deal.buyer ? deal.lots[0].seller : deal.buyer;
            bytes memory data = _call(move, deal, 0);

            _guard(other, GUARDIAN);
            _guard(party, address(0));
            _refused(other, 0, data, _unauthorized(party));
            _refused(GUARDIAN, 0, data, _unauthorized(party));

            _guard(party, GUARDIAN);
            _refused(STRANGER, 0, data, _unauthorized(party));
            if (move == Move.CallOff) {
                _refused(GUARDIAN, 0, data, _unauthorized(party));
            } else {
                _send(GUARDIAN, 0, data);
                _assertPhase(deal, 0, _after(move, from, false));
            }
        }
        vm.assertEq(_wallet(GUARDIAN) + market.account(GUARDIAN).free, 0, "the guardian's takings");
    }

    function test_aGuardianNeitherOpensNorWithdraws() public {
        Deal memory deal = _newDeal(1);
        _guard(deal.buyer, GUARDIAN);
        _guard(vm.addr(SELLER), GUARDIAN);
        _fund(GUARDIAN);
        _refused(GUARDIAN, _escrow(deal), _opening(deal), _unauthorized(deal.buyer));
        bytes memory withdrawal = abi.encodeCall(market.withdraw, (1, GUARDIAN));
        _refused(GUARDIAN, 0, withdrawal, _error(IFileBounty.InsufficientBalance.selector, 0));
    }

    function test_theFinishedStateStandsForTheFinalAck() public {
        Ack memory none;
        Deal memory deal = _reach(Phase.Reported);
        address seller = vm.addr(SELLER);
        bytes memory claiming = abi.encodeCall(market.claim, (deal, 0, none));
        bytes memory challenging = abi.encodeCall(market.challenge, (deal, 0, _ack(deal, 0, 0), none));
        _refused(seller, 0, claiming, _wrongPhase(Phase.Reported));
        _refused(seller, 0, challenging, _wrongPhase(Phase.Reported));

        _make(Move.Finish, deal, 0);
        uint256 snapshot = vm.snapshotState();
        _send(seller, 0, claiming);
        _assertPhase(deal, 0, Phase.Settled);
        vm.revertToStateAndDelete(snapshot);

        bytes memory fromTheEnd = abi.encodeCall(market.challenge, (deal, 0, _ack(deal, 0, PRICE), none));
        _refused(seller, 0, fromTheEnd, _error(IFileBounty.ClaimNotAboveFrontier.selector, PRICE));
        _send(seller, 0, challenging);
        _refused(seller, 0, claiming, _wrongPhase(Phase.Challenged));
    }

    function test_amountsInEvidenceAreBounded() public {
        Deal memory deal = _open(1);
        address seller = vm.addr(SELLER);
        bytes memory tooMuch = _error(IFileBounty.OwedAbovePrice.selector, PRICE);
        _refused(deal.buyer, 0, _settling(deal, _release(deal, 0, PRICE + 1)), tooMuch);

        _make(Move.Report, deal, 0);
        Ack memory above = _ack(deal, 0, PRICE + 1);
        Ack memory below = _ack(deal, 0, PRICE - 1);
        _refused(seller, 0, abi.encodeCall(market.answerReport, (deal, 0, above, WITNESS)), tooMuch);
        _refused(seller, 0, abi.encodeCall(market.challenge, (deal, 0, below, above)), tooMuch);
        _refused(
            seller, 0, abi.encodeCall(market.claim, (deal, 0, below)), _error(IFileBounty.NotFinalAck.selector, PRICE)
        );
        bytes memory notLater = _error(IFileBounty.ClaimNotAboveFrontier.selector, PRICE - 1);
        _refused(seller, 0, abi.encodeCall(market.challenge, (deal, 0, below, below)), notLater);
    }

    function test_evidenceHoldsOnlyForWhatWasSigned() public {
        Deal memory deal = _open(2);
        Deal memory other = _open(2);
        address seller = vm.addr(SELLER);
        _make(Move.Report, deal, 0);

        Ack[5] memory forged;
        (forged[0], forged[1]) = (_ack(other, 0, OWED), _ack(deal, 1, OWED));
        (forged[2], forged[3]) = (_ack(deal, 0, OWED), _ack(deal, 0, OWED));
        forged[2].owed += 1;
        forged[3].state = 0;
        forged[4].signature = new bytes(65);
        Ack memory good = _ack(deal, 0, 1);
        bytes memory reason = _error(IFileBounty.BadSignature.selector, deal.buyer);
        for (uint256 i; i < forged.length; ++i) {
            _refused(seller, 0, abi.encodeCall(market.answerReport, (deal, 0, forged[i], WITNESS)), reason);
            _refused(seller, 0, abi.encodeCall(market.challenge, (deal, 0, forged[i], good)), reason);
            _refused(seller, 0, abi.encodeCall(market.challenge, (deal, 0, good, forged[i])), reason);
            _refused(seller, 0, abi.encodeCall(market.claim, (deal, 0, forged[i])), reason);
        }

        reason = _error(IFileBounty.BadSignature.selector, seller);
        _refused(deal.buyer, 0, _settling(other, _release(deal, 0, PRICE)), reason);
        _refused(deal.buyer, 0, _settling(other, Release(0, 0, _release(other, 0, PRICE).signature)), reason);
        _refused(deal.buyer, 0, _settling(other, Release(0, PRICE, _release(other, 1, PRICE).signature)), reason);
    }

    function testFuzz_aWitnessWithAFlippedBitIsRefused(uint256 bit) public {
        bytes memory witness = WITNESS;
        witness[(bit / 8) % 96] ^= bytes1(uint8(1 << (bit % 8)));
        _assertBadProof(witness);
    }

    function test_otherProofsAreRefused() public {
        _assertBadProof("");
        _assertBadProof(bytes.concat(WITNESS, hex"00"));
        _assertBadProof(new bytes(256));
    }

    function test_settlingSkipsClosedLotsAndLeavesDisputedOnes() public {
        Deal memory deal = _open(3);
        _make(Move.Claim, deal, 0);
        _make(Move.Report, deal, 1);
        Release[] memory releases = new Release[](3);
        (releases[0], releases[1]) = (_release(deal, 0, PRICE), _release(deal, 2, PRICE));
        releases[2] = releases[1];
        _send(deal.buyer, 0, abi.encodeCall(market.settle, (deal, releases)));

        _assertPhase(deal, 1, Phase.Reported);
        _assertPhase(deal, 2, Phase.Settled);
        vm.assertEq(_wallet(deal.buyer), FUNDS - 3 * PRICE - BUYER_DEPOSIT, "buyer");
        vm.assertEq(market.account(vm.addr(3)).free, COLLATERAL + PRICE, "seller");
    }

    function test_movesAreAnnounced() public {
        Deal memory deal = _open(1);
        bytes32 id = market.dealId(deal);
        Ack memory finalAck = _ack(deal, 0, PRICE);
        vm.expectEmit();
        emit IFileBounty.Moved(id, 0, Phase.Reported, uint40(block.timestamp + TIMEOUT));
        vm.prank(deal.buyer);
        market.report(deal, 0);

        vm.expectEmit();
        emit IFileBounty.Closed(id, 0, Phase.Settled);
        vm.prank(deal.lots[0].seller);
        market.claim(deal, 0, finalAck);

        deal = _open(1);
        id = market.dealId(deal);
        Release[] memory releases = new Release[](1);
        releases[0] = _release(deal, 0, PRICE);
        vm.expectEmit();
        emit IFileBounty.Released(id);
        vm.prank(deal.buyer);
        market.settle(deal, releases);
    }

    function _tryEveryMove(Deal memory deal, Phase phase, bool late) private {
        for (uint256 m; m < MOVES; ++m) {
            uint256 snapshot = vm.snapshotState();
            Move move = Move(m);
            Phase expected = _after(move, phase, late);
            bool skipped = phase >= Phase.Settled && (move == Move.Settle || move == Move.CallOff);
            (bool ok,) = _try(_mover(move, deal, 0), 0, _call(move, deal, 0));
            vm.assertTrue(ok == (expected != phase || skipped), "whether the move is allowed");
            _assertPhase(deal, 0, expected);
            if (ok && expected < Phase.Settled) {
                vm.assertEq(_state(deal, 0).deadline, block.timestamp + TIMEOUT, "the new deadline");
            }
            vm.revertToStateAndDelete(snapshot);
        }
    }

    function _reach(Phase phase) private returns (Deal memory deal) {
        deal = _open(1);
        if (phase == Phase.Reported || phase == Phase.Contested || phase == Phase.SellerSilent) {
            _make(Move.Report, deal, 0);
        }
        if (phase == Phase.Stalled || phase == Phase.BuyerSilent) _make(Move.Stall, deal, 0);
        if (phase == Phase.Challenged || phase == Phase.Refuted) _make(Move.Challenge, deal, 0);
        if (phase == Phase.Finished) _make(Move.Finish, deal, 0);
        if (phase == Phase.Settled) _make(Move.Settle, deal, 0);
        if (phase == Phase.CalledOff) _make(Move.CallOff, deal, 0);
        if (phase == Phase.Contested) _make(Move.AnswerReport, deal, 0);
        if (phase == Phase.Refuted) _make(Move.AnswerChallenge, deal, 0);
        if (phase >= Phase.SellerSilent) {
            _passDeadline(deal, 0);
            _make(Move.Close, deal, 0);
        }
        _assertPhase(deal, 0, phase);
    }

    function _assertPayout(Phase outcome, uint256 toBuyer, uint256 toSeller) private {
        uint256 snapshot = vm.snapshotState();
        Deal memory deal = _reach(outcome);
        vm.assertEq(_wallet(deal.buyer), FUNDS - _escrow(deal) + toBuyer, "buyer");
        vm.assertEq(market.account(vm.addr(SELLER)).free, COLLATERAL - SELLER_DEPOSIT + toSeller, "seller");
        vm.assertEq(market.account(vm.addr(SELLER)).locked, 0, "locked");
        vm.revertToStateAndDelete(snapshot);
    }

    function _assertBadProof(bytes memory proof) private {
        bytes memory reason = _error(IFileBounty.BadProof.selector);
        Deal memory deal = _reach(Phase.Reported);
        _refused(vm.addr(SELLER), 0, abi.encodeCall(market.answerReport, (deal, 0, _ack(deal, 0, OWED), proof)), reason);
        _make(Move.Challenge, deal, 0);
        _refused(deal.buyer, 0, abi.encodeCall(market.answerChallenge, (deal, 0, proof)), reason);
    }

    function _guard(address party, address guardian) private {
        _send(party, 0, abi.encodeCall(market.setGuardian, (guardian)));
    }
}
