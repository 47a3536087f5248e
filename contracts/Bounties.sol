// SPDX-License-Identifier: GPL-3.0-only
pragma solidity 0.8.39;

import {Accounts} from "./Accounts.sol";
import {Bounty} from "./interfaces/Types.sol";
import {Currency} from "./libraries/Currency.sol";

/// @notice Public, funded calls for a file.
abstract contract Bounties is Accounts {
    /// @param position One more than the index among the open bounties; zero once filled or cancelled.
    struct Posting {
        address poster;
        uint96 maxPrice;
        address contact;
        uint96 escrow;
        bytes32 hash;
        uint40 expiry;
        uint64 position;
    }

    mapping(uint256 id => Posting) private _postings;
    uint64[] private _openIds;
    uint64 private _lastId;

    function postBounty(bytes32 hash, uint96 maxPrice, uint40 expiry, bytes calldata contact, uint96 escrow)
        external
        payable
        nonReentrant
        returns (uint256 id)
    {
        if (maxPrice == 0) revert ZeroPrice();
        if (escrow < 2 * uint256(maxPrice)) revert EscrowTooSmall(2 * uint256(maxPrice));
        if (block.timestamp > expiry) revert Expired(expiry);

        id = ++_lastId;
        _openIds.push(_lastId);
        address pointer = _writeContact(contact);
        _postings[id] = Posting(msg.sender, maxPrice, pointer, escrow, hash, expiry, uint64(_openIds.length));
        emit BountyPosted(id, msg.sender, hash);

        Currency.collect(token, escrow);
    }

    function cancelBounty(uint256 id) external nonReentrant {
        Posting storage posting = _openPosting(id);
        if (msg.sender != posting.poster && block.timestamp <= posting.expiry) revert Unauthorized(posting.poster);

        _unlist(posting);
        emit BountyCancelled(id);

        _pay(posting.poster, posting.escrow);
    }

    function bounties(uint256 start, uint256 count) external view returns (Bounty[] memory page, uint256 total) {
        total = _openIds.length;
        page = new Bounty[](_pageLength(start, count, total));
        for (uint256 i; i < page.length; ++i) {
            page[i] = bounty(_openIds[start + i]);
        }
    }

    function bounty(uint256 id) public view returns (Bounty memory) {
        Posting storage posting = _postings[id];
        return Bounty({
            id: id,
            poster: posting.poster,
            hash: posting.hash,
            maxPrice: posting.maxPrice,
            escrow: posting.escrow,
            expiry: posting.expiry,
            open: posting.position > 0,
            contact: _readContact(posting.contact)
        });
    }

    /// @dev Spends the caller's bounty on a deal that costs `price` and ties up `escrow`, and returns the surplus.
    function _fill(uint256 id, bytes32 deal, uint256 price, uint256 escrow) internal {
        Posting storage posting = _openPosting(id);
        if (msg.sender != posting.poster) revert Unauthorized(posting.poster);
        if (block.timestamp > posting.expiry) revert Expired(posting.expiry);
        if (price > posting.maxPrice) revert PriceAboveBounty(posting.maxPrice);
        if (escrow > posting.escrow) revert EscrowTooSmall(escrow);

        _unlist(posting);
        emit BountyFilled(id, deal);

        _pay(msg.sender, posting.escrow - escrow);
    }

    function _unlist(Posting storage posting) private {
        uint64 last = _openIds[_openIds.length - 1];
        _openIds[posting.position - 1] = last;
        _postings[last].position = posting.position;
        _openIds.pop();
        posting.position = 0;
    }

    function _openPosting(uint256 id) private view returns (Posting storage posting) {
        posting = _postings[id];
        if (posting.position == 0) revert BountyNotOpen(id);
    }
}
