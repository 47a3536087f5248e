// SPDX-License-Identifier: GPL-3.0-only
pragma solidity 0.8.39;

import {Account, Ack, Bounty, Deal, DealState, Listing, Phase, Release} from "./Types.sol";

/// @title Fair exchange of files between strangers
/// @notice Holds the price and both deposits while a file travels off chain. It has no owner, fee, pause or upgrade.
/// @dev Assumptions:
/// - The chain has the EIP-2537 precompiles and transient storage, and mines a move within a deal's timeout.
/// - Buyers and sellers sign with their address's own ECDSA key. A contract can be a guardian, but not a party.
/// - A guardian is trusted with the money in its party's live lots.
/// - The token moves exactly the amount asked for or fails, and balances change in no other way. A fee is noticed and
///   refused on the way in; rebasing is not. If the token blocks this contract, everything in it is frozen.
/// - No account holds 2^120 units or more here.
/// - Nobody knows the secrets of the Groth16 set-up. Whoever does can answer without knowing the block.
/// - Burnt money stays here for ever, as does money that arrives other than through these functions.
interface IFileBounty {
    event Joined(address indexed seller);
    event Deposited(address indexed account, uint256 amount);
    event Withdrawn(address indexed account, address to, uint256 amount);
    /// @notice A payout could not be sent, and was added to the account's free balance.
    event Credited(address indexed account, uint256 amount);
    event Announced(address indexed account, bytes contact);
    event GuardianSet(address indexed account, address indexed guardian);
    /// @notice The deal's terms are in this transaction's input.
    event Opened(bytes32 indexed deal, address indexed buyer);
    event Moved(bytes32 indexed deal, uint8 lot, Phase phase, uint40 deadline);
    /// @notice The buyer settled. One event stands for all its lots, as one for each would add a tenth to the gas.
    event Released(bytes32 indexed deal);
    /// @notice A lot was closed by a claim, an answer or its deadline.
    event Closed(bytes32 indexed deal, uint8 lot, Phase phase);
    event BountyPosted(uint256 indexed id, address indexed poster, bytes32 indexed hash);
    event BountyFilled(uint256 indexed id, bytes32 indexed deal);
    event BountyCancelled(uint256 indexed id);

    error NotAToken(address token);
    error WrongValue(uint256 expected);
    error InexactTransfer(uint256 expected, uint256 received);
    error Reentered();
    error ZeroRecipient();
    error InsufficientBalance(uint256 free);
    error ContactTooLong(uint256 maxLength);
    error AlreadyJoined();
    error BadProofOfPossession();

    /// @notice The caller is not `party`, nor its guardian where a guardian may act.
    error Unauthorized(address party);
    error BadLotCount(uint256 maxLots);
    error BadTimeout(uint256 maxTimeout);
    error Expired(uint256 expiry);
    error AlreadyOpened(bytes32 deal);
    error ZeroPrice();
    error DepositTooSmall(uint256 lot, uint256 minDeposit);
    error DuplicateSeller(address seller);
    error NotJoined(address seller);
    error InsufficientCollateral(address seller, uint256 free, uint256 needed);
    error BadSignature(address signer);
    error BadAggregateSignature();

    error UnknownDeal(bytes32 deal);
    error UnknownLot(uint256 lotCount);
    error WrongPhase(Phase phase);
    error DeadlinePassed(uint256 deadline);
    error DeadlineNotPassed(uint256 deadline);
    error OwedAbovePrice(uint256 price);
    error NotFinalAck(uint256 price);
    error ClaimNotAboveFrontier(uint256 frontierOwed);
    error BadProof();

    error BountyNotOpen(uint256 id);
    error EscrowTooSmall(uint256 minEscrow);
    error PriceAboveBounty(uint256 maxPrice);

    /// @notice Registers the caller's BLS key for good, deposits collateral and announces `contact`.
    /// @param key A G2 point of 256 bytes, as EIP-2537 encodes it.
    /// @param pop The key's signature on itself followed by the caller's address: a G1 point of 128 bytes.
    function join(bytes calldata key, bytes calldata pop, bytes calldata contact, uint96 amount) external payable;

    function deposit(uint96 amount) external payable;

    function withdraw(uint256 amount, address to) external;

    /// @notice Lists the caller in the directory under `contact`, which is opaque. An empty one unlists it.
    function announce(bytes calldata contact) external;

    /// @notice Names who else may make the caller's moves; zero for nobody. It cannot open, call off or withdraw.
    function setGuardian(address guardian) external;

    /// @notice The buyer pays in every price and buyer's deposit, and each seller's deposit is locked.
    /// @param signature On the deal's id: the seller's ECDSA for one lot, the sellers' aggregate BLS for several.
    function open(Deal calldata deal, bytes calldata signature) external payable;

    /// @notice As `open`, but paid from the caller's bounty, whose surplus is returned.
    function openFromBounty(uint256 bountyId, Deal calldata deal, bytes calldata signature) external;

    /// @notice The buyer closes lots with their sellers' releases. Lots that have closed meanwhile are skipped.
    /// A release for less than the price calls its lot off, and works only while the lot is Open.
    function settle(Deal calldata deal, Release[] calldata releases) external;

    /// @notice The seller settles alone with the final ack or, if its signature is empty, the Finished state.
    function claim(Deal calldata deal, uint8 lot, Ack calldata finalAck) external;

    /// @notice The buyer accuses the seller of not delivering.
    function report(Deal calldata deal, uint8 lot) external;

    /// @notice The seller accuses the buyer of not acknowledging.
    function stall(Deal calldata deal, uint8 lot) external;

    /// @notice The buyer claims to have the whole lot, and offers the price.
    function finish(Deal calldata deal, uint8 lot) external;

    /// @notice The seller asks for the block below `frontierAck`'s state, which the buyer claims to have: by
    /// `laterAck` or, if its signature is empty, by the Finished state.
    function challenge(Deal calldata deal, uint8 lot, Ack calldata frontierAck, Ack calldata laterAck) external;

    /// @notice The seller shows that it knows the block below `ack`'s state.
    /// @param proof The earlier state and the block (96 bytes), or a Groth16 proof as `abi.encode(a, b, c)` (256).
    function answerReport(Deal calldata deal, uint8 lot, Ack calldata ack, bytes calldata proof) external;

    /// @notice The buyer shows that it knows the block below the challenge's frontier.
    function answerChallenge(Deal calldata deal, uint8 lot, bytes calldata proof) external;

    /// @notice Anyone closes a lot whose deadline has passed.
    function close(Deal calldata deal, uint8 lot) external;

    /// @notice Calls publicly for the file whose SHA-256 is `hash`. The escrow is at least twice `maxPrice`.
    function postBounty(bytes32 hash, uint96 maxPrice, uint40 expiry, bytes calldata contact, uint96 escrow)
        external
        payable
        returns (uint256 id);

    /// @notice Returns the escrow to the poster: at its own wish, or at anyone's after the expiry.
    function cancelBounty(uint256 id) external;

    /// @notice The currency: an ERC-20, or zero for the chain's own.
    function token() external view returns (address);

    function verifier() external view returns (address);

    /// @notice Who created this contract. See `Launcher`.
    function launcher() external view returns (address);

    function dealId(Deal calldata deal) external view returns (bytes32);

    function deals(bytes32[] calldata ids) external view returns (DealState[] memory);

    function account(address who) external view returns (Account memory);

    /// @notice What each address holds of the currency in its own wallet.
    function fundsOf(address[] calldata owners) external view returns (uint256[] memory);

    /// @notice A page of the directory. Removals reorder it, so read all pages at one block.
    function directory(uint256 start, uint256 count) external view returns (Listing[] memory page, uint256 total);

    /// @notice A page of the open bounties. Removals reorder them, so read all pages at one block.
    function bounties(uint256 start, uint256 count) external view returns (Bounty[] memory page, uint256 total);

    /// @notice A bounty, open or not. Ids start at one; the poster of an unused id is zero.
    function bounty(uint256 id) external view returns (Bounty memory);
}
