// SPDX-License-Identifier: GPL-3.0-only
pragma solidity 0.8.39;

import {IFileBounty} from "../../contracts/interfaces/IFileBounty.sol";
import {Bounty, Deal, Phase} from "../../contracts/interfaces/Types.sol";
import {Market} from "./support/Market.sol";
import {vm} from "./support/Vm.sol";

contract BountiesTest is Market {
    uint96 private constant ESCROW = 3000;
    uint40 private constant EXPIRY = 1_000_100;

    address private poster = vm.addr(BUYER);

    function setUp() public {
        _launch(address(0), 2);
        _post(PRICE, ESCROW);
    }

    function test_aBountyIsReadFromState() public view {
        Bounty memory expected = Bounty(1, poster, FRONTIER, PRICE, ESCROW, EXPIRY, true, "contact");
        vm.assertEq(abi.encode(market.bounty(1)), abi.encode(expected), "bounty");
        vm.assertTrue(!market.bounty(2).open && market.bounty(2).poster == address(0), "an unused id");
        vm.assertEq(poster.balance, FUNDS - ESCROW, "wallet");
    }

    function test_refusesBadBounties() public {
        _refused(poster, 0, _posting(0, 0), _error(IFileBounty.ZeroPrice.selector));
        _refused(poster, 1999, _posting(PRICE, 1999), _error(IFileBounty.EscrowTooSmall.selector, 2000));
        _refused(poster, 1999, _posting(PRICE, 2000), _error(IFileBounty.WrongValue.selector, 2000));
        vm.warp(EXPIRY + 1);
        _refused(poster, 2000, _posting(PRICE, 2000), _error(IFileBounty.Expired.selector, EXPIRY));
    }

    function test_fillingReturnsTheSurplusAndWorksOnce() public {
        Deal memory deal = _newDeal(1);
        _send(poster, 0, _filling(1, deal));
        _assertPhase(deal, 0, Phase.Open);
        vm.assertEq(poster.balance, FUNDS - PRICE - BUYER_DEPOSIT, "wallet");

        bytes memory gone = _error(IFileBounty.BountyNotOpen.selector, 1);
        _refused(poster, 0, _filling(1, _newDeal(1)), gone);
        _refused(poster, 0, _cancelling(1), gone);
    }

    function test_fillsInATokenFromSeveralSellers() public {
        _launch(_create("Tokens.sol:PlainToken", ""), 2);
        _post(2 * PRICE, 2 * ESCROW);
        _send(poster, 0, _filling(1, _newDeal(2)));
        vm.assertEq(_wallet(poster), FUNDS - 2 * (PRICE + BUYER_DEPOSIT), "wallet");
    }

    function test_onlyThePosterFills() public {
        Deal memory deal = _newDeal(1);
        _refused(STRANGER, 0, _filling(1, deal), _unauthorized(poster));
        deal.buyer = STRANGER;
        _refused(STRANGER, 0, _filling(1, deal), _unauthorized(poster));
    }

    function test_aDealMustFitItsBounty() public {
        _refused(poster, 0, _filling(1, _newDeal(2)), _error(IFileBounty.PriceAboveBounty.selector, PRICE));
        Deal memory deal = _newDeal(1);
        deal.lots[0].buyerDeposit = ESCROW - PRICE + 1;
        _refused(poster, 0, _filling(1, deal), _error(IFileBounty.EscrowTooSmall.selector, ESCROW + 1));
        vm.warp(EXPIRY + 1);
        _refused(poster, 0, _filling(1, _newDeal(1)), _error(IFileBounty.Expired.selector, EXPIRY));
    }

    function test_thePosterCancelsAtOnceAndOthersAfterTheExpiry() public {
        _post(PRICE, ESCROW);
        _send(poster, 0, _cancelling(2));
        vm.warp(EXPIRY);
        _refused(STRANGER, 0, _cancelling(1), _unauthorized(poster));
        vm.warp(EXPIRY + 1);
        _send(STRANGER, 0, _cancelling(1));
        vm.assertEq(poster.balance, FUNDS, "wallet");
        _refused(STRANGER, 0, _cancelling(1), _error(IFileBounty.BountyNotOpen.selector, 1));
    }

    function test_pagesHoldOnlyOpenBounties() public {
        for (uint256 i; i < 4; ++i) {
            _post(PRICE, ESCROW);
        }
        _send(poster, 0, _cancelling(2));
        _send(poster, 0, _filling(5, _newDeal(1)));

        (Bounty[] memory page, uint256 total) = market.bounties(1, 10);
        vm.assertEq(total, 3, "total");
        vm.assertTrue(page.length == 2 && page[0].id == 4 && page[1].id == 3, "ids");
        (page,) = market.bounties(0, 1);
        vm.assertTrue(page.length == 1 && page[0].id == 1, "the first page");
    }

    function _post(uint96 maxPrice, uint96 escrow) private {
        _send(poster, escrow, _posting(maxPrice, escrow));
    }

    function _posting(uint96 maxPrice, uint96 escrow) private view returns (bytes memory) {
        return abi.encodeCall(market.postBounty, (FRONTIER, maxPrice, EXPIRY, "contact", escrow));
    }

    function _filling(uint256 id, Deal memory deal) private view returns (bytes memory) {
        return abi.encodeCall(market.openFromBounty, (id, deal, _acceptance(deal)));
    }

    function _cancelling(uint256 id) private view returns (bytes memory) {
        return abi.encodeCall(market.cancelBounty, (id));
    }
}
