// SPDX-License-Identifier: GPL-3.0-only
pragma solidity 0.8.39;

import {IFileBounty} from "../../contracts/interfaces/IFileBounty.sol";
import {Deal, DealState, Phase} from "../../contracts/interfaces/Types.sol";
import {Bls} from "../../contracts/libraries/Bls.sol";
import {Market} from "./support/Market.sol";
import {vm} from "./support/Vm.sol";

contract OpeningTest is Market {
    uint256 private constant SECP256K1_ORDER = 0xfffffffffffffffffffffffffffffffebaaedce6af48a03bbfd25e8cd0364141;
    /// @dev (0, 2) is on the curve and has order three.
    bytes private constant OUTSIDE_G1 = abi.encode(0, 0, 0, 2);
    bytes private constant BAD_AGGREGATE = abi.encodePacked(IFileBounty.BadAggregateSignature.selector);

    function setUp() public {
        _launch(address(0), 32);
    }

    function test_openingTakesTheEscrowAndLocksTheDeposits() public {
        vm.roll(77);
        bytes32[] memory ids = new bytes32[](2);
        ids[0] = market.dealId(_open(3));
        DealState[] memory states = market.deals(ids);
        vm.assertEq(states[0].openedInBlock, 77, "block");
        vm.assertEq(states[0].lots.length, 3, "lots");
        vm.assertEq(states[1].openedInBlock + states[1].lots.length, 0, "an unknown deal");
        vm.assertEq(_wallet(vm.addr(BUYER)), FUNDS - 3 * (PRICE + BUYER_DEPOSIT), "buyer");
        vm.assertEq(market.account(vm.addr(3)).free, COLLATERAL - SELLER_DEPOSIT, "free");
        vm.assertEq(market.account(vm.addr(3)).locked, SELLER_DEPOSIT, "locked");
    }

    function test_thirtyTwoLotsKeepTheirOwnPhases() public {
        Deal memory deal = _open(32);
        for (uint8 lot; lot < 32; ++lot) {
            _make(lot % 2 == 0 ? Move.Stall : Move.Settle, deal, lot);
        }
        for (uint8 lot; lot < 32; ++lot) {
            _assertPhase(deal, lot, lot % 2 == 0 ? Phase.Stalled : Phase.Settled);
        }
    }

    function test_termsAtTheirBoundsOpen() public {
        Deal memory deal = _newDeal(1);
        deal.timeout = 30 days;
        deal.lots[0].buyerDeposit = PRICE + RESERVE;
        deal.lots[0].sellerDeposit = COLLATERAL;
        vm.warp(deal.expiry);
        _send(deal.buyer, _escrow(deal), _opening(deal));
        _assertPhase(deal, 0, Phase.Open);
    }

    function test_refusesBadTerms() public {
        _refusedOpening(_newDeal(0), _error(IFileBounty.BadLotCount.selector, 32));
        _refusedOpening(_newDeal(33), _error(IFileBounty.BadLotCount.selector, 32));

        Deal memory deal = _newDeal(2);
        deal.timeout = 0;
        _refusedOpening(deal, _error(IFileBounty.BadTimeout.selector, 30 days));
        deal.timeout = 30 days + 1;
        _refusedOpening(deal, _error(IFileBounty.BadTimeout.selector, 30 days));

        deal = _newDeal(2);
        deal.lots[1].price = 0;
        _refusedOpening(deal, _error(IFileBounty.ZeroPrice.selector));

        bytes memory small = abi.encodeWithSelector(IFileBounty.DepositTooSmall.selector, 1, PRICE + RESERVE);
        deal = _newDeal(2);
        deal.lots[1].buyerDeposit = PRICE + RESERVE - 1;
        _refusedOpening(deal, small);
        deal = _newDeal(2);
        deal.lots[1].sellerDeposit = PRICE + RESERVE - 1;
        _refusedOpening(deal, small);

        deal.lots[1].sellerDeposit = COLLATERAL + 1;
        bytes4 short = IFileBounty.InsufficientCollateral.selector;
        _refusedOpening(deal, abi.encodeWithSelector(short, vm.addr(2), COLLATERAL, COLLATERAL + 1));
    }

    function test_refusesTheWrongPayerOrAmount() public {
        Deal memory deal = _newDeal(1);
        uint256 escrow = _escrow(deal);
        _refused(vm.addr(SELLER), escrow, _opening(deal), _unauthorized(deal.buyer));
        _refused(deal.buyer, escrow - 1, _opening(deal), _error(IFileBounty.WrongValue.selector, escrow));
        _refused(deal.buyer, escrow + 1, _opening(deal), _error(IFileBounty.WrongValue.selector, escrow));
    }

    function test_refusesAnExpiredDeal() public {
        Deal memory deal = _newDeal(2);
        vm.warp(deal.expiry + 1);
        _refusedOpening(deal, _error(IFileBounty.Expired.selector, deal.expiry));
    }

    function test_refusesAReplayEvenAfterClosing() public {
        for (uint8 sellers = 1; sellers <= 2; ++sellers) {
            Deal memory deal = _open(sellers);
            bytes memory reason = _error(IFileBounty.AlreadyOpened.selector, uint256(market.dealId(deal)));
            _refusedOpening(deal, reason);
            _make(Move.Settle, deal, 0);
            if (sellers == 2) _make(Move.Settle, deal, 1);
            _refusedOpening(deal, reason);
        }
    }

    function test_refusesAReplayOnAnotherChain() public {
        (Deal memory one, Deal memory two) = (_newDeal(1), _newDeal(2));
        (bytes memory ecdsa, bytes memory bls) = (_acceptance(one), _acceptance(two));
        vm.chainId(block.chainid + 1);
        _refusedWith(one, ecdsa, _error(IFileBounty.BadSignature.selector, vm.addr(SELLER)));
        _refusedWith(two, bls, BAD_AGGREGATE);
    }

    function test_refusesAReplayOnAnotherContract() public {
        (Deal memory one, Deal memory two) = (_newDeal(1), _newDeal(2));
        (bytes memory ecdsa, bytes memory bls) = (_acceptance(one), _acceptance(two));
        _launch(address(0), 2);
        _refusedWith(one, ecdsa, _error(IFileBounty.BadSignature.selector, vm.addr(SELLER)));
        _refusedWith(two, bls, BAD_AGGREGATE);
    }

    function test_takesOneEncodingOfECDSA() public {
        Deal memory deal = _newDeal(1);
        bytes memory reason = _error(IFileBounty.BadSignature.selector, vm.addr(SELLER));
        (uint8 v, bytes32 r, bytes32 s) = vm.sign(SELLER, market.dealId(deal));
        _refusedWith(deal, abi.encodePacked(r, SECP256K1_ORDER - uint256(s), 55 - v), reason);
        _refusedWith(deal, abi.encodePacked(r, s, v - 27), reason);
        _refusedWith(deal, abi.encodePacked(r, s, v, uint8(0)), reason);
        _refusedWith(deal, abi.encodePacked(r, uint256(s) | (uint256(v - 27) << 255)), reason);
        _refusedWith(deal, _sign(2, market.dealId(deal)), reason);
        _refusedWith(deal, _blsAccept(SELLER, deal), reason);
    }

    function test_refusesAMissingSigner() public {
        Deal memory deal = _newDeal(3);
        _refusedWith(deal, _blsAccept(1 + 2, deal), BAD_AGGREGATE);
    }

    function test_refusesAnUnregisteredSeller() public {
        _fund(STRANGER);
        _send(STRANGER, COLLATERAL, abi.encodeCall(market.deposit, (COLLATERAL)));
        Deal memory deal = _newDeal(2);
        deal.lots[1].seller = STRANGER;
        _refusedWith(deal, _blsAccept(1, deal), _error(IFileBounty.NotJoined.selector, STRANGER));

        deal = _newDeal(1);
        deal.lots[0].seller = address(0);
        _refusedWith(deal, new bytes(65), _error(IFileBounty.NotJoined.selector, address(0)));
    }

    function test_refusesASellerListedTwice() public {
        Deal memory deal = _newDeal(3);
        deal.lots[2].seller = vm.addr(1);
        _refusedWith(deal, _blsAccept(1 + 2 + 1, deal), _error(IFileBounty.DuplicateSeller.selector, vm.addr(1)));
    }

    function test_takesSellersWhoseAddressesEndAlike() public {
        address twin = address(uint160(vm.addr(1)) ^ 0x100);
        _join(twin, 2);
        Deal memory deal = _newDeal(2);
        deal.lots[1].seller = twin;
        _send(deal.buyer, _escrow(deal), _opening(deal));
        _assertPhase(deal, 1, Phase.Open);
    }

    function test_refusesMalformedAggregates() public {
        Deal memory deal = _newDeal(2);
        _refusedWith(deal, "", BAD_AGGREGATE);
        _refusedWith(deal, new bytes(128), BAD_AGGREGATE);
        _refusedWith(deal, bytes.concat(_acceptance(deal), hex"00"), BAD_AGGREGATE);
        _refusedWith(deal, _precompile(0x0b, bytes.concat(_acceptance(deal), OUTSIDE_G1)), BAD_AGGREGATE);
    }

    function test_refusesKeysThatCancelOut() public {
        _join(STRANGER, BLS_ORDER - 1);
        Deal memory deal = _newDeal(2);
        deal.lots[1].seller = STRANGER;
        _refusedWith(deal, new bytes(128), BAD_AGGREGATE);
    }

    /// @dev With the key 77·G minus the victim's, the secret 77 alone would sign for both.
    function test_refusesARogueKey() public {
        bytes memory rogue = Bls.addKeys(_blsKey(77), _blsKey(BLS_ORDER - SELLER));
        _refusedKey(rogue, _possession(77, rogue, STRANGER));
    }

    function test_refusesAnothersKeyWithACopiedProof() public {
        _refusedKey(_blsKey(SELLER), _possession(SELLER, _blsKey(SELLER), vm.addr(SELLER)));
    }

    function test_refusesMalformedKeys() public {
        _refusedKey(new bytes(256), new bytes(128));
        _refusedKey("", "");
        bytes memory key = _blsKey(77);
        _refusedKey(key, _precompile(0x0b, bytes.concat(_possession(77, key, STRANGER), OUTSIDE_G1)));
        key[255] ^= 0x01;
        _refusedKey(key, _possession(77, key, STRANGER));
    }

    function test_aKeyIsForGood() public {
        bytes memory key = _blsKey(77);
        bytes memory joining = abi.encodeCall(market.join, (key, _possession(77, key, vm.addr(SELLER)), "", 0));
        _refused(vm.addr(SELLER), 0, joining, _error(IFileBounty.AlreadyJoined.selector));
        vm.assertEq(market.account(vm.addr(SELLER)).key, _blsKey(SELLER), "key");
    }

    function test_missingPrecompilesVerifyNothing() public {
        Deal memory deal = _newDeal(2);
        bytes memory signature = _acceptance(deal);
        vm.mockCall(address(0x0f), "", "");
        _refusedWith(deal, signature, BAD_AGGREGATE);
        vm.mockCall(address(0x0d), "", "");
        _refusedWith(deal, signature, _error(Bls.PrecompileFailed.selector, address(0x0d)));
    }

    function _join(address who, uint256 secret) private {
        _fund(who);
        bytes memory key = _blsKey(secret);
        _send(who, COLLATERAL, abi.encodeCall(market.join, (key, _possession(secret, key, who), "", COLLATERAL)));
    }

    function _refusedKey(bytes memory key, bytes memory proof) private {
        bytes memory reason = _error(IFileBounty.BadProofOfPossession.selector);
        _refused(STRANGER, 0, abi.encodeCall(market.join, (key, proof, "", 0)), reason);
    }

    function _refusedOpening(Deal memory deal, bytes memory reason) private {
        _refusedWith(deal, _acceptance(deal), reason);
    }

    function _refusedWith(Deal memory deal, bytes memory signature, bytes memory reason) private {
        _refused(deal.buyer, _escrow(deal), abi.encodeCall(market.open, (deal, signature)), reason);
    }
}
