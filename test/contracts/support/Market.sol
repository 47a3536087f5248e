// SPDX-License-Identifier: GPL-3.0-only
pragma solidity 0.8.39;

import {IFileBounty} from "../../../contracts/interfaces/IFileBounty.sol";
import {Ack, Deal, Lot, LotState, Phase, Release} from "../../../contracts/interfaces/Types.sol";
import {Bls} from "../../../contracts/libraries/Bls.sol";
import {PlainToken} from "./Tokens.sol";
import {vm} from "./Vm.sol";

/// @notice A deployment and its parties. Party `n` has `n` as its ECDSA key, and as its BLS key too.
abstract contract Market {
    enum Move {
        Report,
        Stall,
        Finish,
        Challenge,
        AnswerReport,
        AnswerChallenge,
        Settle,
        CallOff,
        Claim,
        Close
    }

    uint256 internal constant MOVES = 10;
    uint256 internal constant BUYER = 100;
    uint256 internal constant SELLER = 1;
    address internal constant STRANGER = address(0x5757);
    address internal constant GUARDIAN = address(0x6a6a);

    uint96 internal constant PRICE = 1000;
    uint96 internal constant SELLER_DEPOSIT = 5000;
    uint96 internal constant BUYER_DEPOSIT = 1300;
    uint96 internal constant RESERVE = 70;
    uint96 internal constant OWED = 400;
    uint96 internal constant COLLATERAL = 1_000_000;
    uint96 internal constant FUNDS = 10_000_000;
    uint32 internal constant TIMEOUT = 1 days;

    uint256 internal constant BLS_ORDER = 0x73eda753299d7d483339d80809a1d80553bda402fffe5bfeffffffff00000001;
    /// @dev SHA-256's initial state and the padded block of "abc", which compress to `FRONTIER`.
    bytes internal constant WITNESS = abi.encodePacked(
        hex"6a09e667bb67ae853c6ef372a54ff53a510e527f9b05688c1f83d9ab5be0cd19", bytes32("abc\x80"), uint256(24)
    );
    bytes32 internal constant FRONTIER = 0xba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad;

    IFileBounty internal market;
    uint256 private _nonce;

    /// @dev Loads the built artifact, so that the compiler need not embed it in every test.
    function _create(string memory artifact, bytes memory arguments) internal returns (address created) {
        bytes memory code = bytes.concat(vm.getCode(artifact), arguments);
        assembly {
            created := create(0, add(code, 0x20), mload(code))
            if iszero(created) {
                returndatacopy(0, 0, returndatasize())
                revert(0, returndatasize())
            }
        }
    }

    /// @dev Deploys, funds the buyer, and has sellers 1 to `sellers` join.
    function _launch(address token, uint256 sellers) internal {
        vm.warp(1_000_000);
        market = IFileBounty(_create("FileBounty.sol:FileBounty", abi.encode(token)));
        _fund(vm.addr(BUYER));
        for (uint256 n = 1; n <= sellers; ++n) {
            address seller = vm.addr(n);
            _fund(seller);
            bytes memory key = _blsKey(n);
            _send(seller, COLLATERAL, abi.encodeCall(market.join, (key, _possession(n, key, seller), "", COLLATERAL)));
        }
    }

    function _fund(address who) internal {
        PlainToken token = PlainToken(market.token());
        if (address(token) == address(0)) return vm.deal(who, FUNDS);
        token.mint(who, FUNDS);
        vm.prank(who);
        (bool ok,) = address(token).call(abi.encodeCall(token.approve, (address(market), type(uint256).max)));
        vm.assertTrue(ok, "approval");
    }

    function _try(address from, uint256 pays, bytes memory data) internal returns (bool, bytes memory) {
        uint256 value = market.token() == address(0) ? pays : 0;
        vm.prank(from);
        return address(market).call{value: value}(data);
    }

    function _send(address from, uint256 pays, bytes memory data) internal {
        (bool ok, bytes memory reason) = _try(from, pays, data);
        if (ok) return;
        assembly {
            revert(add(reason, 0x20), mload(reason))
        }
    }

    function _refused(address from, uint256 pays, bytes memory data, bytes memory expected) internal {
        (bool ok, bytes memory reason) = _try(from, pays, data);
        vm.assertTrue(!ok, "the call should have been refused");
        vm.assertEq(reason, expected, "the reason for the refusal");
    }

    function _newDeal(uint256 sellers) internal returns (Deal memory) {
        Lot[] memory lots = new Lot[](sellers);
        for (uint256 i; i < sellers; ++i) {
            lots[i] = Lot(vm.addr(i + 1), PRICE, SELLER_DEPOSIT, BUYER_DEPOSIT);
        }
        return Deal(vm.addr(BUYER), bytes32(++_nonce), TIMEOUT, uint40(block.timestamp + 300), RESERVE, lots);
    }

    function _open(uint256 sellers) internal returns (Deal memory deal) {
        deal = _newDeal(sellers);
        _send(deal.buyer, _escrow(deal), _opening(deal));
    }

    function _make(Move move, Deal memory deal, uint8 lot) internal {
        _send(_mover(move, deal, lot), 0, _call(move, deal, lot));
    }

    function _passDeadline(Deal memory deal, uint8 lot) internal {
        uint256 deadline = _state(deal, lot).deadline;
        if (block.timestamp <= deadline) vm.warp(deadline + 1);
    }

    /// @dev The move with valid evidence. Partial acks and releases owe two fifths of the price.
    function _call(Move move, Deal memory deal, uint8 lot) internal view returns (bytes memory) {
        uint96 price = deal.lots[lot].price;
        if (move == Move.Report) return abi.encodeCall(market.report, (deal, lot));
        if (move == Move.Stall) return abi.encodeCall(market.stall, (deal, lot));
        if (move == Move.Finish) return abi.encodeCall(market.finish, (deal, lot));
        if (move == Move.Close) return abi.encodeCall(market.close, (deal, lot));
        if (move == Move.AnswerChallenge) return abi.encodeCall(market.answerChallenge, (deal, lot, WITNESS));
        if (move == Move.Settle) return _settling(deal, _release(deal, lot, price));
        if (move == Move.CallOff) return _settling(deal, _release(deal, lot, price * 2 / 5));
        if (move == Move.Claim) return abi.encodeCall(market.claim, (deal, lot, _ack(deal, lot, price)));
        Ack memory ack = _ack(deal, lot, price * 2 / 5);
        if (move == Move.AnswerReport) return abi.encodeCall(market.answerReport, (deal, lot, ack, WITNESS));
        return abi.encodeCall(market.challenge, (deal, lot, ack, _ack(deal, lot, price)));
    }

    function _opening(Deal memory deal) internal view returns (bytes memory) {
        return abi.encodeCall(market.open, (deal, _acceptance(deal)));
    }

    function _settling(Deal memory deal, Release memory release) internal view returns (bytes memory) {
        Release[] memory releases = new Release[](1);
        releases[0] = release;
        return abi.encodeCall(market.settle, (deal, releases));
    }

    /// @dev The signature of sellers 1 to n, whose BLS keys add up to the nth triangular number.
    function _acceptance(Deal memory deal) internal view returns (bytes memory) {
        uint256 n = deal.lots.length;
        return n == 1 ? _sign(SELLER, market.dealId(deal)) : _blsAccept(n * (n + 1) / 2, deal);
    }

    function _ack(Deal memory deal, uint8 lot, uint96 owed) internal view returns (Ack memory) {
        bytes32 kind = keccak256("Ack(bytes32 deal,uint8 lot,uint96 owed,bytes32 state)");
        return Ack(owed, FRONTIER, _signTyped(BUYER, abi.encode(kind, market.dealId(deal), lot, owed, FRONTIER)));
    }

    function _release(Deal memory deal, uint8 lot, uint96 owed) internal view returns (Release memory) {
        bytes32 kind = keccak256("Release(bytes32 deal,uint8 lot,uint96 owed)");
        return Release(lot, owed, _signTyped(lot + 1, abi.encode(kind, market.dealId(deal), lot, owed)));
    }

    function _signTyped(uint256 key, bytes memory encoded) private view returns (bytes memory) {
        bytes32 kind = keccak256("EIP712Domain(string name,string version,uint256 chainId,address verifyingContract)");
        bytes32 domain = keccak256(abi.encode(kind, keccak256("FileBounty"), keccak256("1"), block.chainid, market));
        return _sign(key, keccak256(abi.encodePacked("\x19\x01", domain, keccak256(encoded))));
    }

    function _blsKey(uint256 secret) internal view returns (bytes memory) {
        return _precompile(0x0e, abi.encodePacked(Bls.NEGATED_G2_GENERATOR, BLS_ORDER - secret));
    }

    function _blsAccept(uint256 secret, Deal memory deal) internal view returns (bytes memory) {
        bytes memory point = Bls.hashToG1(abi.encodePacked(market.dealId(deal)), Bls.SIGNATURE_TAG);
        return _precompile(0x0c, abi.encodePacked(point, secret));
    }

    function _possession(uint256 secret, bytes memory key, address owner) internal view returns (bytes memory) {
        return
            _precompile(0x0c, abi.encodePacked(Bls.hashToG1(abi.encodePacked(key, owner), Bls.POSSESSION_TAG), secret));
    }

    function _precompile(uint160 number, bytes memory input) internal view returns (bytes memory output) {
        bool ok;
        (ok, output) = address(number).staticcall(input);
        vm.assertTrue(ok, "precompile");
    }

    function _state(Deal memory deal, uint8 lot) internal view returns (LotState memory) {
        bytes32[] memory ids = new bytes32[](1);
        ids[0] = market.dealId(deal);
        return market.deals(ids)[0].lots[lot];
    }

    function _assertPhase(Deal memory deal, uint8 lot, Phase phase) internal view {
        vm.assertEq(uint256(_state(deal, lot).phase), uint256(phase), "phase");
    }

    function _wallet(address who) internal view returns (uint256) {
        address[] memory owners = new address[](1);
        owners[0] = who;
        return market.fundsOf(owners)[0];
    }

    function _mover(Move move, Deal memory deal, uint8 lot) internal pure returns (address) {
        if (move == Move.Close) return STRANGER;
        bool sellers = move == Move.Stall || move == Move.Challenge || move == Move.AnswerReport || move == Move.Claim;
        return sellers ? deal.lots[lot].seller : deal.buyer;
    }

    function _escrow(Deal memory deal) internal pure returns (uint256 sum) {
        for (uint256 i; i < deal.lots.length; ++i) {
            sum += uint256(deal.lots[i].price) + deal.lots[i].buyerDeposit;
        }
    }

    function _sign(uint256 key, bytes32 digest) internal pure returns (bytes memory) {
        (uint8 v, bytes32 r, bytes32 s) = vm.sign(key, digest);
        return abi.encodePacked(r, s, v);
    }

    function _error(bytes4 selector) internal pure returns (bytes memory) {
        return abi.encodePacked(selector);
    }

    function _error(bytes4 selector, uint256 bound) internal pure returns (bytes memory) {
        return abi.encodePacked(selector, bound);
    }

    function _error(bytes4 selector, address who) internal pure returns (bytes memory) {
        return abi.encodeWithSelector(selector, who);
    }

    function _wrongPhase(Phase phase) internal pure returns (bytes memory) {
        return _error(IFileBounty.WrongPhase.selector, uint256(phase));
    }

    function _unauthorized(address party) internal pure returns (bytes memory) {
        return _error(IFileBounty.Unauthorized.selector, party);
    }
}
