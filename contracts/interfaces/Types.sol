// SPDX-License-Identifier: GPL-3.0-only
pragma solidity 0.8.39;

/// @notice One seller's range of the file. It has its own price, disputes and payout.
struct Lot {
    address seller;
    uint96 price;
    uint96 sellerDeposit;
    uint96 buyerDeposit;
}

/// @notice The terms of a trade. Only their hash is kept, so callers supply them with every move.
/// @param content A salted hash of what is sold, and the deal's nonce.
/// @param timeout The seconds that a party has to respond to a move.
/// @param expiry The last moment at which the deal may be opened.
/// @param reserve The part of each deposit that a party gets back for turning up in a dispute.
struct Deal {
    address buyer;
    bytes32 content;
    uint32 timeout;
    uint40 expiry;
    uint96 reserve;
    Lot[] lots;
}

/// @notice The buyer's signed word that it has verified a lot down to the SHA-256 `state`, and owes `owed` for that.
struct Ack {
    uint96 owed;
    bytes32 state;
    bytes signature;
}

/// @notice The seller's signed consent to close a lot for `owed`.
struct Release {
    uint8 lot;
    uint96 owed;
    bytes signature;
}

/// @notice Where a lot stands. From `Settled` on, it is closed.
enum Phase {
    Open,
    Reported,
    Stalled,
    Finished,
    Challenged,
    Settled,
    CalledOff,
    Contested,
    Refuted,
    SellerSilent,
    BuyerSilent
}

/// @param deadline The last second for the next move. Zero for a lot that was never disputed.
/// @param owed What the frontier ack owes in a challenged, contested or refuted lot; the release in a called-off one.
/// @param frontier The state that a challenge asks about.
struct LotState {
    Phase phase;
    uint40 deadline;
    uint96 owed;
    bytes32 frontier;
}

/// @param openedInBlock Zero for a deal that was never opened, which has no lots either.
struct DealState {
    uint64 openedInBlock;
    LotState[] lots;
}

/// @param free What can be withdrawn or back a sale: collateral, earnings, and payouts that could not be sent.
/// @param locked The seller's deposits in live lots.
/// @param key The BLS public key. Empty until the account joins.
struct Account {
    uint256 free;
    uint256 locked;
    address guardian;
    bool hasKey;
    bytes key;
    bytes contact;
}

struct Listing {
    address seller;
    uint256 free;
    bytes contact;
}

/// @param open Whether the escrow is still held, which it is after the expiry too, until someone cancels.
struct Bounty {
    uint256 id;
    address poster;
    bytes32 hash;
    uint96 maxPrice;
    uint96 escrow;
    uint40 expiry;
    bool open;
    bytes contact;
}
