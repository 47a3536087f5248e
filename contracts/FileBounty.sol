// SPDX-License-Identifier: GPL-3.0-only
pragma solidity 0.8.39;

import {Accounts} from "./Accounts.sol";
import {Deals} from "./Deals.sol";
import {Groth16Verifier} from "./generated/Groth16Verifier.sol";
import {Ack, Deal, Phase} from "./interfaces/Types.sol";
import {Sha256} from "./libraries/Sha256.sol";

/// @notice Adds disputes to the honest trade. Each asks one question: who knows the block just below the frontier?
/// @dev `IFileBounty` documents the functions and lists the assumptions.
contract FileBounty is Deals {
    enum Role {
        Buyer,
        Seller
    }

    // Sets of phases, one bit each.
    uint256 private constant OPEN = 1 << uint256(Phase.Open);
    uint256 private constant REPORTED = 1 << uint256(Phase.Reported);
    uint256 private constant STALLED = 1 << uint256(Phase.Stalled);
    uint256 private constant FINISHED = 1 << uint256(Phase.Finished);
    uint256 private constant CHALLENGED = 1 << uint256(Phase.Challenged);

    uint256 private constant CLEAR_PROOF_LENGTH = 96;
    uint256 private constant GROTH16_PROOF_LENGTH = 256;

    address public immutable verifier;
    address public immutable launcher;

    /// @param currency An ERC-20, or zero for the chain's own currency.
    constructor(address currency) Accounts(currency) {
        verifier = address(new Groth16Verifier());
        launcher = msg.sender;
    }

    function report(Deal calldata deal, uint8 lot) external {
        bytes32 id = _requireTurn(deal, lot, Role.Buyer, OPEN | STALLED);
        _move(deal, id, lot, Phase.Reported);
    }

    function stall(Deal calldata deal, uint8 lot) external {
        bytes32 id = _requireTurn(deal, lot, Role.Seller, OPEN);
        _move(deal, id, lot, Phase.Stalled);
    }

    function finish(Deal calldata deal, uint8 lot) external {
        bytes32 id = _requireTurn(deal, lot, Role.Buyer, OPEN | STALLED | REPORTED);
        _move(deal, id, lot, Phase.Finished);
    }

    function challenge(Deal calldata deal, uint8 lot, Ack calldata frontierAck, Ack calldata laterAck) external {
        bytes32 id = _requireTurn(deal, lot, Role.Seller, OPEN | STALLED | REPORTED | FINISHED);
        uint96 owed = _acknowledged(deal, id, lot, frontierAck);
        if (_claimedByBuyer(deal, id, lot, laterAck) <= owed) revert ClaimNotAboveFrontier(owed);

        Dispute storage dispute = _disputes[id][lot];
        (dispute.owed, dispute.frontier) = (owed, frontierAck.state);
        _move(deal, id, lot, Phase.Challenged);
    }

    function answerReport(Deal calldata deal, uint8 lot, Ack calldata ack, bytes calldata proof) external nonReentrant {
        bytes32 id = _requireTurn(deal, lot, Role.Seller, REPORTED);
        uint96 owed = _acknowledged(deal, id, lot, ack);
        if (!_proves(proof, ack.state, _binding(id, lot, Role.Seller))) revert BadProof();

        _disputes[id][lot].owed = owed;
        _resolve(deal, id, lot, Phase.Contested, owed);
    }

    function answerChallenge(Deal calldata deal, uint8 lot, bytes calldata proof) external nonReentrant {
        bytes32 id = _requireTurn(deal, lot, Role.Buyer, CHALLENGED);
        Dispute storage dispute = _disputes[id][lot];
        if (!_proves(proof, dispute.frontier, _binding(id, lot, Role.Buyer))) revert BadProof();

        _resolve(deal, id, lot, Phase.Refuted, dispute.owed);
    }

    function close(Deal calldata deal, uint8 lot) external nonReentrant {
        bytes32 id = dealId(deal);
        Phase phase = _phase(id, lot);
        if (phase == Phase.Open || phase >= Phase.Settled) revert WrongPhase(phase);
        uint256 deadline = _disputes[id][lot].deadline;
        if (block.timestamp <= deadline) revert DeadlineNotPassed(deadline);

        if (phase == Phase.Finished) _resolve(deal, id, lot, Phase.Settled, deal.lots[lot].price);
        else _resolve(deal, id, lot, phase == Phase.Reported ? Phase.SellerSilent : Phase.BuyerSilent, 0);
    }

    function _move(Deal calldata deal, bytes32 id, uint8 lot, Phase phase) private {
        uint40 deadline = uint40(block.timestamp) + deal.timeout;
        _setPhase(id, lot, phase);
        _disputes[id][lot].deadline = deadline;
        emit Moved(id, lot, phase, deadline);
    }

    /// @dev Reverts unless the caller acts for `role`, and the lot is in one of `phases` and within its deadline.
    function _requireTurn(Deal calldata deal, uint8 lot, Role role, uint256 phases) private view returns (bytes32 id) {
        id = dealId(deal);
        Phase phase = _phase(id, lot);
        _requireActsFor(role == Role.Buyer ? deal.buyer : deal.lots[lot].seller);
        if (phases & (1 << uint256(phase)) == 0) revert WrongPhase(phase);
        uint256 deadline = _disputes[id][lot].deadline;
        if (phase != Phase.Open && block.timestamp > deadline) revert DeadlinePassed(deadline);
    }

    /// @dev Whether `proof` shows knowledge of a state and a block that compress to `frontier`.
    function _proves(bytes calldata proof, bytes32 frontier, uint256 binding) private view returns (bool) {
        if (proof.length == CLEAR_PROOF_LENGTH) return Sha256.compress(proof) == frontier;
        if (proof.length != GROTH16_PROOF_LENGTH) return false;

        (uint256[2] memory a, uint256[2][2] memory b, uint256[2] memory c) =
            abi.decode(proof, (uint256[2], uint256[2][2], uint256[2]));
        uint256[3] memory signals = [uint256(frontier) >> 128, uint128(uint256(frontier)), binding];
        return Groth16Verifier(verifier).verifyProof(a, b, c, signals);
    }

    /// @dev Ties a Groth16 proof to one deal, lot and role. Cut to 248 bits to fit the field.
    function _binding(bytes32 id, uint8 lot, Role role) private pure returns (uint256) {
        return uint256(keccak256(abi.encode(id, lot, role))) >> 8;
    }
}
