// SPDX-License-Identifier: GPL-3.0-only
pragma solidity 0.8.39;

import {IFileBounty} from "../../contracts/interfaces/IFileBounty.sol";
import {Deal, Listing, Phase} from "../../contracts/interfaces/Types.sol";
import {Market} from "./support/Market.sol";
import {BlocklistToken} from "./support/Tokens.sol";
import {vm} from "./support/Vm.sol";

/// @notice A wallet that tries to withdraw whenever it is paid, and takes the payment only if the guard stopped that.
contract Reentrant {
    receive() external payable {
        (, bytes memory reason) = msg.sender.call(abi.encodeCall(IFileBounty.withdraw, (1, address(this))));
        assert(bytes4(reason) == IFileBounty.Reentered.selector);
    }
}

contract AccountsTest is Market {
    bytes private constant REVERTS = hex"5f5ffd";
    bytes private constant LOOPS = hex"5b5f56";

    function setUp() public {
        _launch(address(0), 1);
    }

    function test_onlyWhatIsNotLockedCanBeWithdrawn() public {
        Deal memory deal = _open(1);
        address seller = vm.addr(SELLER);
        uint256 free = COLLATERAL - SELLER_DEPOSIT;
        _refused(seller, 0, _withdrawal(free + 1, STRANGER), _error(IFileBounty.InsufficientBalance.selector, free));
        _refused(seller, 0, _withdrawal(1, address(0)), _error(IFileBounty.ZeroRecipient.selector));
        _send(seller, 0, _withdrawal(free, STRANGER));
        _make(Move.Settle, deal, 0);
        _send(seller, 0, _withdrawal(SELLER_DEPOSIT + PRICE, STRANGER));
        vm.assertEq(STRANGER.balance, COLLATERAL + PRICE, "withdrawn");
        vm.assertEq(address(market).balance, 0, "left behind");
    }

    function test_aDepositMustComeWithItsValue() public {
        _refused(vm.addr(SELLER), 4, abi.encodeCall(market.deposit, (5)), _error(IFileBounty.WrongValue.selector, 5));
    }

    function test_theDirectoryFollowsAnnouncements() public {
        for (uint160 n = 1; n <= 4; ++n) {
            _announce(address(n), abi.encodePacked(n));
        }
        _announce(address(3), "moved");
        _announce(address(1), "");
        _announce(address(1), "");
        _announce(address(4), "");
        _announce(vm.addr(SELLER), "joined");

        (Listing[] memory page, uint256 total) = market.directory(0, 2);
        vm.assertEq(total, 3, "total");
        vm.assertEq(page.length, 2, "a full page");
        vm.assertTrue(page[0].seller == address(3) && page[1].seller == address(2), "sellers");
        vm.assertEq(page[0].contact, "moved", "contact");
        (page,) = market.directory(2, type(uint256).max);
        vm.assertEq(page.length, 1, "the last page");
        vm.assertEq(page[0].free, COLLATERAL, "collateral");
        (page,) = market.directory(9, 2);
        vm.assertEq(page.length, 0, "past the end");
        vm.assertEq(market.account(address(1)).contact, "", "unlisted");
    }

    function test_theLastEntryCanLeaveAndReturn() public {
        _announce(STRANGER, "here");
        _announce(STRANGER, "");
        _announce(STRANGER, "back");
        (Listing[] memory page,) = market.directory(0, 9);
        vm.assertEq(page.length, 1, "entries");
        vm.assertEq(page[0].contact, "back", "contact");
    }

    function test_aContactIsBounded() public {
        _announce(STRANGER, new bytes(1024));
        vm.assertEq(market.account(STRANGER).contact.length, 1024, "length");
        bytes memory tooLong = abi.encodeCall(market.announce, (new bytes(1025)));
        _refused(STRANGER, 0, tooLong, _error(IFileBounty.ContactTooLong.selector, 1024));
    }

    function test_aBuyerThatRefusesMoneyBlocksNobody() public {
        Deal memory deal = _open(1);
        vm.etch(deal.buyer, REVERTS);
        _make(Move.Claim, deal, 0);
        vm.assertEq(market.account(vm.addr(SELLER)).free, COLLATERAL + PRICE, "seller");
        _send(deal.buyer, 0, _withdrawal(BUYER_DEPOSIT, STRANGER));
        vm.assertEq(STRANGER.balance, BUYER_DEPOSIT, "the buyer's credit");
    }

    function test_aBuyerCannotBurnTheSellersGas() public {
        Deal memory deal = _open(1);
        vm.etch(deal.buyer, LOOPS);
        bytes memory claiming = _call(Move.Claim, deal, 0);
        vm.prank(deal.lots[0].seller);
        uint256 before = gasleft();
        (bool ok,) = address(market).call(claiming);
        vm.assertTrue(ok && before - gasleft() < 120_000, "a bounded claim");
        vm.assertEq(market.account(deal.buyer).free, BUYER_DEPOSIT, "credit");
    }

    function test_aPayoutCannotReenter() public {
        Deal memory deal = _open(1);
        _send(deal.buyer, 5, abi.encodeCall(market.deposit, (5)));
        vm.etch(deal.buyer, type(Reentrant).runtimeCode);
        _make(Move.Claim, deal, 0);
        vm.assertEq(deal.buyer.balance, FUNDS - PRICE - 5, "wallet");
        vm.assertEq(market.account(deal.buyer).free, 5, "balance");
    }

    function test_tradesInAPlainToken() public {
        _trade(_token("Tokens.sol:PlainToken"));
    }

    function test_tradesInATokenThatReturnsNothing() public {
        _trade(_token("Tokens.sol:SilentToken"));
    }

    function test_aTokenDeploymentRefusesTheChainsCurrency() public {
        _launch(_token("Tokens.sol:PlainToken"), 0);
        vm.expectRevert(_error(IFileBounty.WrongValue.selector, 0));
        market.deposit{value: 5}(5);
    }

    function test_refusesATokenThatTakesAFee() public {
        _launch(_token("Tokens.sol:FeeToken"), 0);
        bytes memory reason = abi.encodeWithSelector(IFileBounty.InexactTransfer.selector, 1000, 990);
        _refused(vm.addr(BUYER), 0, abi.encodeCall(market.deposit, (1000)), reason);
    }

    function test_refusesATokenWithoutCode() public {
        (, bytes memory reason) = address(this).call(abi.encodeCall(this.launch, (STRANGER)));
        vm.assertEq(reason, _error(IFileBounty.NotAToken.selector, STRANGER), "reason");
    }

    function test_aBlockedPartyBlocksNobodyElse() public {
        BlocklistToken token = BlocklistToken(_token("Tokens.sol:BlocklistToken"));
        _launch(address(token), 2);
        Deal memory deal = _open(2);
        token.setBlocked(vm.addr(1), true);
        _make(Move.Settle, deal, 0);
        token.setBlocked(deal.buyer, true);
        _make(Move.Claim, deal, 1);
        _send(vm.addr(2), 0, _withdrawal(COLLATERAL + PRICE, vm.addr(2)));

        token.setBlocked(deal.buyer, false);
        _send(deal.buyer, 0, _withdrawal(BUYER_DEPOSIT, deal.buyer));
        vm.assertEq(token.balanceOf(deal.buyer), FUNDS - 2 * PRICE, "buyer");
        vm.assertEq(token.balanceOf(vm.addr(2)), FUNDS + PRICE, "seller");
    }

    function test_aTransferThatReturnsFalseIsCredited() public {
        address token = _token("Tokens.sol:PlainToken");
        _launch(token, 1);
        Deal memory deal = _open(1);
        vm.mockCall(token, abi.encodeWithSignature("transfer(address,uint256)"), abi.encode(false));
        _make(Move.Claim, deal, 0);
        vm.assertEq(market.account(deal.buyer).free, BUYER_DEPOSIT, "credit");
    }

    function launch(address token) external {
        _launch(token, 0);
    }

    function _trade(address token) private {
        _launch(token, 1);
        Deal memory deal = _open(1);
        _make(Move.Settle, deal, 0);
        _assertPhase(deal, 0, Phase.Settled);
        _send(vm.addr(SELLER), 0, _withdrawal(COLLATERAL + PRICE, vm.addr(SELLER)));
        vm.assertEq(_wallet(deal.buyer), FUNDS - PRICE, "buyer");
        vm.assertEq(market.account(deal.buyer).free, 0, "credit");
        vm.assertEq(_wallet(vm.addr(SELLER)), FUNDS + PRICE, "seller");
    }

    function _token(string memory artifact) private returns (address) {
        return _create(artifact, "");
    }

    function _announce(address who, bytes memory contact) private {
        _send(who, 0, abi.encodeCall(market.announce, (contact)));
    }

    function _withdrawal(uint256 amount, address to) private view returns (bytes memory) {
        return abi.encodeCall(market.withdraw, (amount, to));
    }
}
