// SPDX-License-Identifier: GPL-3.0-only
pragma solidity 0.8.39;

import {Phase} from "../../../contracts/interfaces/Types.sol";
import {Market} from "./Market.sol";

/// @notice The table of moves, written down apart from the contract.
abstract contract Rules is Market {
    /// @return Where `move` takes a lot, or `phase` itself if the move is not allowed.
    function _after(Move move, Phase phase, bool late) internal pure returns (Phase) {
        if (phase >= Phase.Settled) return phase;
        if (move == Move.Settle || (move == Move.Claim && phase != Phase.Challenged)) return Phase.Settled;

        if (late && phase != Phase.Open) {
            if (move != Move.Close) return phase;
            if (phase == Phase.Finished) return Phase.Settled;
            return phase == Phase.Reported ? Phase.SellerSilent : Phase.BuyerSilent;
        }

        bool unaccused = phase == Phase.Open || phase == Phase.Stalled;
        if (move == Move.Report && unaccused) return Phase.Reported;
        if (move == Move.Stall && phase == Phase.Open) return Phase.Stalled;
        if (move == Move.Finish && (unaccused || phase == Phase.Reported)) return Phase.Finished;
        if (move == Move.Challenge) return Phase.Challenged;
        if (move == Move.AnswerReport && phase == Phase.Reported) return Phase.Contested;
        if (move == Move.AnswerChallenge && phase == Phase.Challenged) return Phase.Refuted;
        if (move == Move.CallOff && phase == Phase.Open) return Phase.CalledOff;
        return phase;
    }
}
